"""`shs estimate`: gradients from an observed path, with no simulation."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from shs.errors import InputError
from shs.pipelines.jobs.estimates import estimate_rows, estimates_table, tracked_estimates
from shs.pipelines.jobs.protocol import Job, Outcome, Result, Run
from shs.pipelines.jobs.settings import ModelSettings, setting
from shs.pipelines.jobs.summary import Z_95, Block, Text, counted, plus_minus

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from shs.observed import LogEstimate

_SHARED = ("time", "margin", "horizon", "time_unit")
_TABLE = ("encoding", "sheet", "decimal", "date_order", "time_format", "timezone", "unordered", "missing")
_LEVELS_ONLY = ("capacity", "level", "losses", "losses_are", "kind", "loss_price")


@dataclass(frozen=True)
class Settings(ModelSettings):
    model: str | None = setting(None, "For a log of events: a built-in model, or the path of a model file.")
    horizon: float | None = setting(None, "Use only this much of the log. Default: all.", above=0)
    log: Path | None = setting(None, "The table of levels or of events: CSV, Parquet, Feather or a workbook.")
    capacity: float | None = setting(None, "For a log of levels: the buffer's capacity.", above=0)
    loss_price: float | None = setting(None, "Adds the objective workload + loss_price × loss.", at_least=0)
    kind: Literal["fluid", "queue"] | None = setting(None, "Whether the level is linear between rows, or holds.")
    margin: float | None = setting(
        None,
        "For noise: how near a level counts as empty or full, or the share by which a row may miss the model.",
        above=0,
    )
    time: str = setting("time", "The column of times.")
    level: str | None = setting(None, "The column of levels. Default: level.")
    losses: str | None = setting(None, "The column of losses. Default for a queue: losses, lost or loss.")
    losses_are: Literal["per_row", "cumulative"] | None = setting(None, "What the column of losses holds.")
    event: str = setting("event", "The column of events.")
    time_unit: Literal["s", "min", "h", "d"] = setting("s", "The unit that dates are counted in.")
    time_format: str | None = setting(None, "What numbers mean as times: number, spreadsheet, epoch_s, epoch_ms, ...")
    date_order: str | None = setting(None, "day_first, month_first or year_first.")
    timezone: str | None = setting(None, "The zone of dates that name none, such as Europe/Berlin.")
    decimal: str | None = setting(None, "The decimal mark: point or comma.")
    encoding: str | None = setting(None, "The encoding of the text, such as cp1250.")
    sheet: str | None = setting(None, "The sheet of a workbook.")
    unordered: str | None = setting(None, "sort: put rows that are out of order in order of time.")
    missing: str | None = setting(None, "What to do where a value is missing: skip, previous or zero.")


def execute(run: Run[Settings]) -> Outcome:
    settings = run.settings
    if settings.log is None:
        raise InputError("estimate needs a log. Add log=FILE.")
    if settings.model is not None:
        return _from_events(run, settings.log)
    if settings.capacity is None:
        raise InputError("estimate needs capacity=K for a log of a buffer's level, or model=M for a log of events.")
    from shs.observed import estimate_from_levels

    estimate = estimate_from_levels(settings.log, **_given(settings, (*_SHARED, *_TABLE, *_LEVELS_ONLY)))
    buffer = {"kind": estimate.kind, "busy_periods": estimate.busy_periods, "filled": estimate.filled_periods}
    result = {"theta": {"capacity": settings.capacity}, "buffer": buffer}
    return _outcome(estimate, result, settings.log)


def _from_events(run: Run[Settings], log: Path) -> Outcome:
    from shs.observed import estimate_from_events

    if misplaced := list(_given(run.settings, _LEVELS_ONLY)):
        raise InputError(
            f"{misplaced[0]}= is for a log of levels, which needs no model. With model=, "
            "a number of the model is set as theta.NAME= or constants.NAME=."
        )
    options = _given(run.settings, (*_SHARED, *_TABLE, "event"))
    estimate = estimate_from_events(log, run.model, progress=partial(run.progress, unit="rows"), **options)
    return _outcome(estimate, {}, log)


def _given(settings: Settings, names: Sequence[str]) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(settings, name)) is not None}


def _outcome(estimate: "LogEstimate", keys: Result, log: Path) -> Outcome:
    def plot() -> "Figure":
        from shs.pipelines.plots.observed import observed_plot

        return observed_plot(estimate, log.name)

    result = keys | estimate.to_dict()
    return Outcome(result, warnings=estimate.warnings, plots={"path": plot}, metrics=tracked_estimates(result))


def summary(result: Result) -> list[Block]:
    errors = result["error_method"]
    errors = f"Intervals: {errors}." if errors != "none" else "This log gives no intervals."
    if "buffer" not in result:
        return [
            estimates_table(result),
            Text(f"One observed path, {counted(result['events'], 'event')}. {errors}", "quiet"),
        ]
    buffer = result["buffer"]
    size = f"{counted(result['events'], 'row')} of a {buffer['kind']}: {counted(buffer['busy_periods'], 'busy period')}"
    return [estimates_table(result), *_advice(result), Text(f"{size}, {buffer['filled']:,} filled. {errors}", "quiet")]


def _advice(result: Result) -> list[Text]:
    """What one more unit of capacity would gain and cost."""
    slopes = {name: metric["gradient"]["capacity"] for name, metric in result["metrics"].items()}
    held, saved = slopes["workload"], slopes["loss"] | {"mean": -slopes["loss"]["mean"]}
    if not saved["mean"]:
        return [Text("Nothing overflowed in this log, so one more unit of capacity would gain and cost nothing.")]
    advice = [
        Text(
            f"One more unit of capacity would cut the loss by {plus_minus(saved)} per unit of time, and raise the "
            f"mean level by {plus_minus(held)}. It pays if losing one unit costs more than holding one for "
            f"{held['mean'] / saved['mean']:.3g} units of time."
        )
    ]
    if net := slopes.get("objective"):
        if abs(net["mean"]) <= Z_95 * (net["stderr"] or 0):
            advice.append(Text("At this loss_price the two balance, within the interval: keep the capacity."))
        else:
            advice.append(Text(f"At this loss_price, {'more' if net['mean'] < 0 else 'less'} capacity is better."))
    return advice


JOB = Job(Settings, execute, summary, estimate_rows)
