"""`shs optimize`: the best θ, with the evidence for it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from shs.errors import InputError
from shs.pipelines.jobs.optimize_summary import rows, summary, sweep_cells
from shs.pipelines.jobs.protocol import Job, Outcome, Row, Run, SweepPoint
from shs.pipelines.jobs.settings import GradientSettings, group, setting

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from shs.optimization import Optimization, Step

_CHECKPOINT_FORMAT = 1


@dataclass(frozen=True)
class Settings(GradientSettings):
    optimizer: dict[str, Any] = group("adaptive", "The method, with settings such as optimizer.step=0.05.")
    budget: int = setting(20000, "The most paths that a run may simulate, its evaluation included.", at_least=10)
    parameters: list[str] | None = setting(None, "The parameters that may change. Default: all.")
    repeats: int = setting(1, "Independent runs, each with the whole budget.", at_least=1, below=1001)
    holdout: float = setting(0.0, "The share of a trace, at its end, kept to try the result on.", at_least=0, below=0.9)


class _StepLog:
    """Passes steps on to the run. A resumed search retraces its steps, and those are not logged twice."""

    def __init__(self, run: Run[Settings]) -> None:
        saved = run.checkpoint or {"format": _CHECKPOINT_FORMAT, "steps": 0}
        if saved.get("format") != _CHECKPOINT_FORMAT:
            raise InputError(f"{run.folder}: the checkpoint has format {saved.get('format')}. Upgrade shs.")
        self.run, self.logged, self.count = run, saved["steps"], 0

    def __call__(self, step: "Step") -> None:
        self.count += 1
        if self.count > self.logged:
            self.run.log_step(self.count, _step_values(step))
            self.run.save_checkpoint(lambda: {"format": _CHECKPOINT_FORMAT, "steps": self.count})


def _step_values(step: "Step") -> dict[str, float]:
    return {
        **({"paths": step.paths_used} if step.time is None else {"time": step.time}),
        "batch_objective": step.objective,
        **{f"theta/{name}": value for name, value in step.theta.items()},
        **{f"gradient/objective/{name}": value for name, value in step.gradient.items()},
    }


def execute(run: Run[Settings]) -> Outcome:
    from shs.optimization import optimize

    settings, samples = run.settings, run.folder / "checkpoint-samples.jsonl"
    found = optimize(
        run.model,
        optimizer=settings.optimizer,
        budget=settings.budget,
        parameters=settings.parameters,
        repeats=settings.repeats,
        holdout=settings.holdout,
        estimator=settings.estimator,
        **settings.engine_options(run.executor),
        checkpoint=samples,
        progress=lambda done, total: run.progress(done, total, "time" if _is_online(settings) else "paths"),
        on_step=_StepLog(run),
    )
    samples.unlink(missing_ok=True)
    result = {key: value for key, value in found.to_dict().items() if key != "warnings"}
    infeasible = next((caveat for caveat in found.warnings if caveat.code == "infeasible"), None)
    if infeasible:
        result["error"] = {"code": infeasible.code, "message": infeasible.message}
    return Outcome(
        result=result,
        warnings=[caveat for caveat in found.warnings if caveat is not infeasible],
        compile_seconds=found.compile_seconds,
        status=1 if infeasible else 0,
        plots={"convergence": lambda: _convergence(run.model.name, found)},
        tables={"steps": list(_step_rows(found))},
        metrics=_final_metrics(found),
        tags={"optimizer": found.optimizer, "converged": str(found.converged).lower()},
    )


def _is_online(settings: Settings) -> bool:
    return bool(settings.optimizer.get("name") == "online")


def _step_rows(found: "Optimization") -> Iterator[Row]:
    for repeat, run in enumerate((found, *found.repeats), 1):
        for number, step in enumerate(run.history, 1):
            yield {"repeat": repeat, "step": number, **_step_values(step)}


def _final_metrics(found: "Optimization") -> dict[str, float | None]:
    return {
        "objective": found.objective.mean,
        "stderr/objective": found.objective.stderr,
        "improvement": found.improvement.mean,
        "paths_used": found.paths_used,
        **{f"best/{name}": found.theta[name] for name in found.theta_interval},
    }


def _convergence(model_name: str, found: "Optimization") -> "Figure":
    from shs.pipelines.plots.optimize import convergence

    return convergence(model_name, found)


def _sweep_plot(points: Sequence[SweepPoint]) -> "Figure":
    from shs.pipelines.plots.optimize import sweep

    return sweep(points)


JOB = Job(Settings, execute, summary, rows, _sweep_plot, sweep_cells=sweep_cells)
