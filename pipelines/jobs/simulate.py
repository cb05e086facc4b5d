"""`shs simulate`: every metric and its gradient, and a picture of one path."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from shs.pipelines.jobs.estimates import (
    estimate_rows,
    estimates_table,
    estimator_label,
    estimator_tags,
    no_gradient,
    quantile_of,
    tracked_estimates,
)
from shs.pipelines.jobs.protocol import Job, Outcome, Result, Run, SweepPoint
from shs.pipelines.jobs.settings import GradientSettings, setting
from shs.pipelines.jobs.summary import Block, Text, counted, plus_minus

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from shs.simulation import Simulator


@dataclass(frozen=True)
class Settings(GradientSettings):
    paths: int | None = setting(
        None, "Paths to simulate, or the limit under `precision`. Default: 1000, or 1 if nothing is random.", at_least=1
    )
    precision: float | None = setting(
        None, "Simulate until each 95% interval is within this share of its estimate, such as 0.01.", above=0, below=1
    )
    event_log: bool = setting(False, "Write the first path's events, with τ′ and x′, to events.csv.")


def execute(run: Run[Settings]) -> Outcome:
    from shs.simulation import Simulator, simulate

    settings = run.settings
    simulation = simulate(
        run.model,
        paths=settings.paths,
        precision=settings.precision,
        estimator=settings.estimator,
        **settings.engine_options(run.executor),
        progress=run.progress,
    )
    simulator = Simulator(run.model, seed=settings.seed, tolerance=settings.tolerance, warmup=settings.warmup)
    result = simulation.to_dict()
    tables = {}
    if settings.event_log:
        from shs.observed import event_log_rows

        run.progress(0, 0, "recording the event log")
        tables["events"] = event_log_rows(simulator)
    return Outcome(
        result,
        warnings=simulation.warnings,
        compile_seconds=simulation.compile_seconds,
        plots={"path": lambda: _path_plot(simulator)},
        tables=tables,
        metrics=tracked_estimates(result) | {"paths": simulation.paths, "events": simulation.events},
        tags=estimator_tags(result),
    )


def summary(result: Result) -> list[Block]:
    size = f"{counted(result['paths'], 'path')}, {counted(result['events'], 'event')}."
    has_errors = any(metric["stderr"] for metric in result["metrics"].values())
    method = f" Intervals: {result['error_method']}." if has_errors and result.get("error_method") else ""
    return [estimates_table(result), Text(size + method, "quiet")]


def sweep_cells(result: Result) -> dict[str, str | Text]:
    """The objective, or else the last metric, with the start of its gradient. sweep.csv has the rest."""
    name = "objective" if "objective" in result["metrics"] else list(result["metrics"])[-1]
    metric, quantile = result["metrics"][name], quantile_of(result)
    cells: dict[str, str | Text] = {name: plus_minus(metric, quantile)}
    for parameter, slope in list(metric["gradient"].items())[:2]:
        shown = f"{plus_minus(slope, quantile)} ({estimator_label(slope)})"
        cells[f"d {name} / d {parameter}"] = shown if slope.get("usable", True) else Text(no_gradient(slope), "bad")
    return cells


def _path_plot(simulator: "Simulator") -> "Figure":
    from shs.pipelines.plots.path import path_plot

    return path_plot(simulator)


def _sweep_plot(points: Sequence[SweepPoint]) -> "Figure":
    from shs.pipelines.plots.cost_curves import cost_curves

    return cost_curves(points)


JOB = Job(Settings, execute, summary, estimate_rows, _sweep_plot, sweep_cells)
