"""What a job gets and what it gives back. Folders, tracking, sweeps and the terminal are the runner's business."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, Protocol, TypeVar

from shs.errors import Caveat
from shs.pipelines.jobs.settings import ModelSettings
from shs.pipelines.jobs.summary import Block, Text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from shs.model import Model

Result = dict[str, Any]
"""A run's JSON object."""
Row = Mapping[str, object]
"""One line of a CSV file, by column."""
Plot = Callable[[], "Figure"]

_FRAME = {"command", "model", "theta", "horizon", "seed", "warnings", "timing", "output_dir", "run_id", "error"}
_FRAME |= {"exit_status", "values", "step", "title", "reused", "rerun"}


def has_findings(result: Mapping[str, Any]) -> bool:
    """Whether the job itself gave a result, as it does even beside the error `infeasible`."""
    return not result.keys() <= _FRAME


S = TypeVar("S", bound=ModelSettings)
S_co = TypeVar("S_co", bound=ModelSettings, covariant=True)


class Run(Protocol[S_co]):
    """A run in progress, as its job sees it."""

    @property
    def settings(self) -> S_co:
        """Already checked against their types and ranges."""

    @property
    def model(self) -> "Model":
        """With every override applied. Not to be read when `settings.model` is None."""

    @property
    def choices(self) -> Mapping[str, str]:
        """The option chosen from each config group, such as {"optimizer": "adam"}."""

    @property
    def folder(self) -> Path:
        """The run folder, for a file too large to pass through `Outcome.tables`."""

    @property
    def executor(self) -> Executor | None:
        """The cluster that takes blocks of paths, if there is one."""

    @property
    def checkpoint(self) -> dict[str, Any] | None:
        """The state last saved, when an interrupted run is being resumed."""

    def save_checkpoint(self, state: Callable[[], Mapping[str, Any]]) -> None:
        """Offer a JSON-able state after a step. It is built and written the first time, then about once a second."""

    def progress(self, done: float, total: float, unit: str = "paths") -> None:
        """Move the progress bar. With a total of 0, `unit` says what is going on."""

    def log_step(self, step: int, values: Mapping[str, float]) -> None:
        """Add to the metric histories, which MLflow shows while the run goes on."""


@dataclass(frozen=True)
class Outcome:
    """What a job found. NumPy values are fine anywhere, and numbers that are not finite become null."""

    result: Mapping[str, Any]
    """The job's JSON keys. They replace the runner's `model`, `theta`, `horizon`, `seed` and `timing`."""
    warnings: Sequence[Caveat] = ()
    compile_seconds: float = 0.0
    status: int = 0
    """The exit status."""
    plots: Mapping[str, Plot] = field(default_factory=dict)
    """Each becomes NAME.png. They are drawn after the result is shown."""
    tables: Mapping[str, Sequence[Row]] = field(default_factory=dict)
    """Each becomes NAME.csv."""
    texts: Mapping[str, str] = field(default_factory=dict)
    """Further files, by their full names."""
    metrics: Mapping[str, float | None] = field(default_factory=dict)
    """The final numbers for MLflow, under names such as `loss` and `gradient/loss/capacity`."""
    tags: Mapping[str, str] = field(default_factory=dict)
    """MLflow tags, such as `verdict`."""


@dataclass(frozen=True)
class SweepPoint:
    """A point of a sweep that gave a result."""

    values: Mapping[str, Any]
    """The swept settings alone, such as {"theta.capacity": 2, "inputs": "on_off"}."""
    result: Result
    folder: Path


@dataclass(frozen=True)
class Job(Generic[S]):
    settings: type[S]
    execute: Callable[[Run[S]], Outcome]
    summary: Callable[[Result], Sequence[Block]]
    """The result in tables and sentences, for the terminal and for reports. Warnings are added by the caller."""
    rows: Callable[[Result], Sequence[Row]]
    """The result as tidy rows, for results.csv. A sweep stacks them, after a column for each swept setting."""
    sweep_plot: Callable[[Sequence[SweepPoint]], "Figure"] | None = None
    sweep_cells: Callable[[Result], Mapping[str, str | Text]] | None = None
    """The result as one line of a sweep's table, by column. Without it, the summaries' first tables are stacked."""
