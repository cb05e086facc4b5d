"""A sweep: a child run for each point, and one table and figure of them all."""

import functools
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from shs.errors import Caveat
from shs.pipelines.config.overrides import show
from shs.pipelines.config.plan import Plan
from shs.pipelines.config.sweep import Point, SweepPlan
from shs.pipelines.jobs import find_job
from shs.pipelines.jobs.protocol import Outcome, Result, Row, SweepPoint
from shs.pipelines.runs.endings import conclude
from shs.pipelines.runs.folder import RunFolder
from shs.pipelines.runs.session import Ending, Session, start
from shs.pipelines.runs.single import run_single

POINTS_AT_ONCE_ON_A_CLUSTER = 16
_WORST_STATUS_FIRST = (1, 2, 3, 4)
_WORST_VERDICT_FIRST = ("biased", "inconclusive", "unbiased")


def run_work(work: Plan | SweepPlan, folder: RunFolder, session: Session) -> Ending:
    return run_single(work, folder, session) if isinstance(work, Plan) else _run_sweep(work, folder, session)


def _run_sweep(sweep: SweepPlan, folder: RunFolder, session: Session) -> Ending:
    start(folder)
    children, task = folder.children(), folder.record().name
    remote = any(getattr(plan.settings, "cluster", None) for plan in sweep.plans())
    endings: list[Ending] = []
    session.listener.progress(task, 0, len(children), "points")
    with ThreadPoolExecutor(POINTS_AT_ONCE_ON_A_CLUSTER if remote else 1) as pool:
        for ending in pool.map(functools.partial(_run_point, session), sweep.points, children):
            endings.append(ending)
            session.listener.progress(task, len(endings), len(children), "points")
    session.listener.task_ended(task)
    results = [result for result, _ in endings]
    header = {"command": sweep.command} | {key: _shared(results, key) for key in ("model", "theta", "horizon", "seed")}
    return conclude(folder, session, header, _outcome(sweep, endings, children))


def _run_point(session: Session, point: Point, folder: RunFolder) -> Ending:
    if (record := folder.record()).status == "finished":
        return folder.result(), record.exit_status or 0
    with folder.locked():
        return run_single(point.plan, folder, session)


def _shared(results: Sequence[Result], key: str) -> Any:
    values = [result[key] for result in results if key in result]
    return values[0] if all(value == values[0] for value in values) else None


def _outcome(sweep: SweepPlan, endings: Sequence[Ending], children: Sequence[RunFolder]) -> Outcome:
    job = find_job(sweep.command)
    entries = [
        {"values": point.values, **result, "exit_status": status}
        for point, (result, status) in zip(sweep.points, endings, strict=True)
    ]
    pairs = zip(entries, children, strict=True)
    good = [SweepPoint(entry["values"], entry, child.path) for entry, child in pairs if "error" not in entry]
    verdicts = {entry.get("verdict") for entry in entries}
    verdict = next(({"verdict": found} for found in _WORST_VERDICT_FIRST if found in verdicts), {})
    result = {"points": entries, **verdict, "timing": total_timing(entries)}
    if failed := len(entries) - len(good):
        result["error"] = {"code": "points_failed", "message": f"{failed} of {len(entries)} points failed."}
    return Outcome(
        result,
        warnings=_warnings(sweep.points, entries),
        status=worst_status(status for _, status in endings),
        plots={"sweep": functools.partial(job.sweep_plot, good)} if job.sweep_plot and good else {},
        tables={"sweep": [row for entry in entries for row in _rows(sweep.command, entry)]},
        metrics={"points": len(entries), "failed_points": failed},
        tags=verdict,
    )


def worst_status(statuses: Iterable[int]) -> int:
    seen = set(statuses)
    return next((status for status in _WORST_STATUS_FIRST if status in seen), 0)


def total_timing(results: Sequence[Result]) -> dict[str, float]:
    return {part: sum(result.get("timing", {}).get(part, 0.0) for result in results) for part in ("compile", "run")}


def _warnings(points: Sequence[Point], results: Sequence[Result]) -> list[Caveat]:
    """The first warning of each kind, with the points that gave one. Each point's own are in its result."""
    by_code: dict[str, dict[str, str]] = {}
    for point, result in zip(points, results, strict=True):
        for warning in result["warnings"]:
            by_code.setdefault(warning["code"], {}).setdefault(point.label, warning["message"])
    caveats = []
    for code, messages in by_code.items():
        (label, message), *others = messages.items()
        caveats.append(Caveat(code, f"at {label}{f' and {len(others)} more' if others else ''}: {message}"))
    return caveats


def _rows(command: str, entry: Result) -> list[Row]:
    swept = {key: show(value) if isinstance(value, list | dict) else value for key, value in entry["values"].items()}
    if "error" in entry:
        return [{**swept, "error": f"{entry['error']['code']}: {entry['error']['message']}"}]
    return [{**swept, **row, **swept} for row in find_job(command).rows(entry)]
