"""`shs simulate`: every metric and its gradient, and a picture of one path."""

from collections.abc import Mapping, Sequence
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
from shs.pipelines.jobs.protocol import Job, Outcome, Result, Row, Run, SweepPoint
from shs.pipelines.jobs.settings import GradientSettings, setting
from shs.pipelines.jobs.summary import Block, Text, counted, plus_minus

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from shs.simulation import Simulation, Simulator
    from shs.simulation.estimates import Curve


@dataclass(frozen=True)
class Settings(GradientSettings):
    paths: int | None = setting(
        None, "Paths to simulate, or the limit under `precision`. Default: 1000, or 1 if nothing is random.", at_least=1
    )
    precision: float | None = setting(
        None, "Simulate until each 95% interval is within this share of its estimate, such as 0.01.", above=0, below=1
    )
    event_log: bool = setting(False, "Write the first path's events, with τ′ and x′, to events.csv.")
    record: list[str] | None = setting(
        None, "States and definitions to follow over time, with their sensitivities, in record.csv and record.png."
    )


def execute(run: Run[Settings]) -> Outcome:
    from shs.simulation import Simulator, simulate

    settings = run.settings
    simulation = simulate(
        run.model,
        paths=settings.paths,
        precision=settings.precision,
        estimator=settings.estimator,
        record=settings.record or (),
        **settings.engine_options(run.executor),
        progress=run.progress,
    )
    simulator = Simulator(run.model, seed=settings.seed, tolerance=settings.tolerance, warmup=settings.warmup)
    result = simulation.to_dict()
    tables: dict[str, Sequence[Row]] = {}
    plots = {"path": lambda: _path_plot(simulator)}
    if simulation.curves:
        tables["record"] = _curve_rows(simulation.curves)
        plots["record"] = lambda: _curves_plot(run.model.name, simulation)
    if settings.event_log:
        from shs.observed import event_log_rows

        run.progress(0, 0, "recording the event log")
        tables["events"] = event_log_rows(simulator)
    return Outcome(
        result,
        warnings=simulation.warnings,
        compile_seconds=simulation.compile_seconds,
        plots=plots,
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


def _curve_rows(curves: Mapping[str, "Curve"]) -> list[Row]:
    """A sensitivity that is left out has empty cells."""
    rows: list[Row] = []
    for name, curve in curves.items():
        for time, value, low, high in zip(curve.time, curve.estimates, curve.low, curve.high, strict=True):
            row = {"time": time, "name": name, "mean": value.mean, "stderr": value.stderr, "p05": low, "p95": high}
            for parameter, slope in value.gradient.items():
                cells = {"gradient": slope.mean, "stderr": slope.stderr, "estimator": slope.estimator}
                row |= {f"{key}/{parameter}": cell if slope.usable else None for key, cell in cells.items()}
            rows.append(row)
    return rows


def _curves_plot(title: str, simulation: "Simulation") -> "Figure":
    from shs.pipelines.plots.curves import curves_plot

    return curves_plot(title, simulation.curves, simulation.paths)


def _path_plot(simulator: "Simulator") -> "Figure":
    from shs.pipelines.plots.path import path_plot

    return path_plot(simulator)


def _sweep_plot(points: Sequence[SweepPoint]) -> "Figure":
    from shs.pipelines.plots.cost_curves import cost_curves

    return cost_curves(points)


JOB = Job(Settings, execute, summary, estimate_rows, _sweep_plot, sweep_cells)
