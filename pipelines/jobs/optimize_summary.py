"""The result of `shs optimize` as tables, sentences and tidy rows."""

from collections.abc import Iterator, Mapping
from typing import Any

from shs.pipelines.jobs.protocol import Result, Row
from shs.pipelines.jobs.summary import Block, Table, Text, foremost, number, plus_minus, span

_COMPARISON = {"start_objective": "at the start", "objective": "at the result", "improvement": "improvement"}
_MOST_CELLS = 4


def summary(result: Result) -> list[Block]:
    blocks: list[Block] = [_parameters(result), _objective(result)]
    if result["constraints"]:
        lines = [[c["constraint"], plus_minus(c["slack"]), _short(c["multiplier"])] for c in result["constraints"]]
        blocks.append(Table("Constraints", ["constraint", "slack", "multiplier"], lines))
    if result["repeats"]:
        cells = [{"run": str(count), **_cells(result, run)} for count, run in enumerate(result["repeats"], 1)]
        blocks.append(Table("Independent runs", list(cells[0]), [list(line.values()) for line in cells]))
    if result["incurred"]:
        blocks.append(Text(f"Along the path, while θ moved, the objective averaged {plus_minus(result['incurred'])}."))
    return [*blocks, _verdict(result)]


def _short(value: float | None) -> str:
    return "n/a" if value is None else f"{value + 0.0:.3g}"


def _parameters(result: Result) -> Table:
    """Of many, those that have moved furthest, and then the range of the others."""
    start, end = result["start"], result["theta"]
    shown, others = foremost([*result["theta_interval"]], lambda name: abs(end[name] - start[name]))
    intervals = [result["theta_interval"][name] for name in shown]
    lines = [[name, number(start[name]), number(end[name])] for name in shown]
    if others:
        ranges = (span([values[name] for name in others]) for values in (start, end))
        lines.append([f"{len(others):,} more, in results.csv", *ranges])
    if not any(intervals):
        return Table("Parameters", ["parameter", "start", "result"], lines)
    for line, interval in zip(lines, intervals, strict=False):
        line.append(_interval(*interval) if interval else "unknown")
    lines[-1] += [""] * bool(others)
    return Table("Parameters", ["parameter", "start", "result", "95% interval for the optimum"], lines)


def _interval(low: float, high: float) -> str:
    if low == high:
        return "at a bound or constraint"
    digits = next(count for count in range(3, 18) if f"{low:.{count}g}" != f"{high:.{count}g}" or count == 17) + 1
    return f"{low:.{digits}g} to {high:.{digits}g}"


def _objective(result: Result) -> Table:
    held_back, method = result["holdout"], result["error_method"]
    column = {"independent paths": "on fresh paths, ± 95%", "batch means": "value ± 95% by batch means"}
    lines = [
        [label, plus_minus(result[key]), *([plus_minus(held_back[key])] if held_back else [])]
        for key, label in _COMPARISON.items()
    ]
    columns = ["", column.get(method, "value"), *(["on the part held back"] if held_back else [])]
    return Table(f"Objective, to {'maximize' if result['maximize'] else 'minimize'}", columns, lines)


def _verdict(result: Result) -> Text:
    effort = f"{result['optimizer']}, {result['paths_used']:,} paths"
    codes = {warning["code"] for warning in result.get("warnings", ())}
    if result["converged"]:
        return Text(f"Converged ({effort}).", "good")
    if "error" in result:
        return Text(f"Infeasible ({effort}).", "bad")
    if result["incurred"] and not codes & {"not_converged", "unbounded"}:
        return Text("A constant gain tracks and does not converge. The result is the last θ.", "quiet")
    return Text(f"Not converged ({effort}).", "caution")


def _cells(result: Result, run: Mapping[str, Any]) -> dict[str, str]:
    return {
        **{name: number(run["theta"][name]) for name in list(result["theta_interval"])[:_MOST_CELLS]},
        "objective": plus_minus(run["objective"]),
        "paths used": f"{run['paths_used']:,}",
        "converged": "yes" if run["converged"] else "no" if run["feasible"] else "no, infeasible",
    }


def sweep_cells(result: Result) -> dict[str, str]:
    return _cells(result, result)


def rows(result: Result) -> list[Row]:
    shared = {"paths_used": result["paths_used"], "converged": result["converged"]}
    columns = ("quantity", "name", "value", "stderr", "low", "high")
    return [{**dict(zip(columns, line, strict=True)), **shared} for line in _lines(result)]


def _lines(result: Result) -> Iterator[tuple[object, ...]]:
    for name, interval in result["theta_interval"].items():
        yield "theta", name, result["theta"][name], None, *(interval or (None, None))
    for part, values in (("", result), ("holdout", result["holdout"])):
        for key in _COMPARISON if values else ():
            yield key, part, values[key]["mean"], values[key]["stderr"], None, None
    for report in result["constraints"]:
        yield "slack", report["constraint"], report["slack"]["mean"], report["slack"]["stderr"], None, None
        yield "multiplier", report["constraint"], report["multiplier"], None, None, None
