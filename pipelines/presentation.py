"""Any result, of a job, a sweep or a pipeline, as tables and sentences."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from shs.pipelines.config.overrides import show
from shs.pipelines.jobs import find_job
from shs.pipelines.jobs.protocol import Result, has_findings
from shs.pipelines.jobs.summary import Block, Table, Text, number, plus_minus
from shs.pipelines.studies.definition import REFERENCE

_LISTED_PARAMETERS = 6
_COMMANDS_WITH_STEPS = ("run", "rerun")


def summarize(result: Result) -> list[Block]:
    """Warnings and the error, if there is one, are left to the caller."""
    if result["command"] in _COMMANDS_WITH_STEPS:
        return _pipeline(result)
    if "points" in result:
        return _sweep(result)
    return list(find_job(result["command"]).summary(result)) if has_findings(result) else []


def caption(result: Result) -> str:
    """The model and the numbers that a result is for."""
    theta = [f"{name} = {number(value)}" for name, value in (result.get("theta") or {}).items()]
    parts = [
        result.get("model") or result.get("pipeline"),
        ", ".join(theta[:_LISTED_PARAMETERS] + ["..."] * (len(theta) > _LISTED_PARAMETERS)),
        f"horizon {number(result['horizon'])}" if result.get("horizon") else "",
        f"seed {result['seed']}" if result.get("seed") is not None and result.get("model") else "",
    ]
    return " · ".join(part for part in parts if part)


def state_of(step: Result) -> str:
    state = f"failed ({step['error']['code']})" if "error" in step else step.get("verdict", "done")
    if checks := step.get("expectations"):
        state += f", {sum(check['met'] for check in checks)} of {len(checks)} as expected"
    return state + (" (reused)" if step.get("reused") else "")


def toned_state(step: Result) -> Text:
    wrong = step["exit_status"] in (1, 2, 3) or not all(check["met"] for check in step.get("expectations", []))
    return Text(state_of(step), "bad" if wrong else "caution" if step["exit_status"] else "good")


def expectations_table(checks: Sequence[Mapping[str, Any]]) -> Table:
    rows: list[list[str | Text]] = [
        [
            _quantity(check["quantity"]),
            number(check["expected"]),
            plus_minus(check["found"]),
            "n/a" if check["found"]["mean"] is None else f"{check['found']['mean'] - check['expected']:.2g}",
            Text(f"{'within' if check['met'] else 'beyond'} {check['allowed']:.2g}", "good" if check["met"] else "bad"),
            Text(REFERENCE.sub(lambda found: _referred(found[1]), check["formula"]), "quiet"),
        ]
        for check in checks
    ]
    return Table("Against the expected values", ["quantity", "expected", "found", "difference", "", "from"], rows)


def _quantity(path: str) -> str:
    """metrics.loss.gradient.capacity as d loss / d capacity."""
    path = re.sub(r"^metrics\.(\w+)\.gradient\.(\w+)", r"d \1 / d \2", path)
    return path.removeprefix("metrics.").removesuffix(".mean")


def _referred(reference: str) -> str:
    step, _, path = reference.partition(".")
    return f"[{step}: {_quantity(path)}]"


def _pipeline(result: Result) -> list[Block]:
    rows: list[list[str | Text]] = [[step["step"], step["command"], toned_state(step)] for step in result["steps"]]
    rows += [[name, "", Text("not run", "quiet")] for name in result.get("skipped", [])]
    blocks: list[Block] = [Table("Steps", ["step", "command", "outcome"], rows)]
    if "stopped_by" in result:
        blocks.append(Text(f"Stopped: the verdict of step '{result['stopped_by']}' is {result['verdict']}.", "bad"))
    return blocks


def _sweep(result: Result) -> list[Block]:
    lines: list[dict[str, str | Text]] = []
    failures: list[Block] = []
    for point in result["points"]:
        swept: dict[str, str | Text] = {key: show(value) for key, value in point["values"].items()}
        if "error" in point:
            label = " ".join(f"{key}={value}" for key, value in swept.items())
            failures.append(Text(f"{label} failed ({point['error']['code']}): {point['error']['message']}", "bad"))
        else:
            lines += [{**swept, **cells, **swept} for cells in _cells(point)]
    columns = list(dict.fromkeys(column for line in lines for column in line))
    rows = [[line.get(column, "") for column in columns] for line in lines]
    return [Table("Sweep", columns, rows), *failures] if rows else failures


def _cells(result: Result) -> list[Mapping[str, str | Text]]:
    job = find_job(result["command"])
    if job.sweep_cells:
        return [job.sweep_cells(result)]
    table = next((block for block in job.summary(result) if isinstance(block, Table)), None)
    return [dict(zip(table.columns, row, strict=True)) for row in table.rows] if table else [{}]
