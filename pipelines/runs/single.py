"""One job, in its folder."""

import dataclasses
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

from shs.errors import Caveat, InputError
from shs.model import Model
from shs.pipelines.config.plan import Plan
from shs.pipelines.files import plain
from shs.pipelines.jobs import find_job
from shs.pipelines.jobs.protocol import Outcome, has_findings
from shs.pipelines.runs.endings import conclude, explain, failure
from shs.pipelines.runs.folder import RunFolder
from shs.pipelines.runs.session import Ending, Session, start
from shs.pipelines.runs.steps import History


class _Run:
    """The runner's side of `jobs.protocol.Run`."""

    def __init__(self, plan: Plan, folder: RunFolder, session: Session) -> None:
        self._plan, self._session = plan, session
        self.settings = plan.settings
        self.choices = plan.choices
        self.folder: Path = folder.path
        self.task = folder.record().name
        self.history = History(folder, session.listener.note)
        self.checkpoint = self.history.checkpoint
        self.executor: Executor | None = session.executor(getattr(plan.settings, "cluster", None))

    @property
    def model(self) -> Model:
        if self._plan.model is None:
            raise InputError(f"{self._plan.command} needs a model here. Add model=NAME.")
        return self._plan.model

    def save_checkpoint(self, state: Callable[[], Mapping[str, Any]]) -> None:
        self.history.save_checkpoint(state)

    def log_step(self, step: int, values: Mapping[str, float]) -> None:
        self.history.log_step(step, values)

    def progress(self, done: float, total: float, unit: str = "paths") -> None:
        self._session.listener.progress(self.task, done, total, unit)


def run_single(plan: Plan | InputError, folder: RunFolder, session: Session) -> Ending:
    """Run from the start or from the folder's checkpoint. A failure is recorded and returned, not raised."""
    start(folder)
    record = folder.record()
    if isinstance(plan, InputError):
        return conclude(folder, session, {"command": record.command}, failure(plan))
    began, run = time.perf_counter(), None
    session.listener.progress(record.name, 0, 0, "preparing")
    try:
        run = _Run(plan, folder, session)
        outcome = _execute(plan, run)
    except Exception as error:
        outcome, run = failure(explain(error, folder)), None
    session.listener.task_ended(record.name)
    header = {
        "command": plan.command,
        "model": plan.model.name if plan.model else None,
        "theta": plan.model.theta if plan.model else {},
        "horizon": plan.model.horizon if plan.model else None,
        "seed": plan.settings.seed,
    }
    timing = {"compile": outcome.compile_seconds, "run": max(0, time.perf_counter() - began - outcome.compile_seconds)}
    outcome = dataclasses.replace(outcome, result={"timing": timing, **outcome.result})
    ending = conclude(folder, session, header, _with_rows(plan, header, outcome))
    if run:
        run.history.drop_checkpoint()
    return ending


def _execute(plan: Plan, run: _Run) -> Outcome:
    outcome = find_job(plan.command).execute(run)
    if differences := getattr(run.executor, "differences", ""):
        folder = RunFolder(run.folder)
        folder.update(source=folder.record().source | {"workers": differences})
        caveat = Caveat("cluster_differs", f"{differences}. The last digits may differ from a local run's.")
        result = {key: value for key, value in outcome.result.items() if key != "warnings"}
        outcome = dataclasses.replace(outcome, result=result, warnings=[*outcome.warnings, caveat])
    return dataclasses.replace(outcome, warnings=list(dict.fromkeys(outcome.warnings)))


def _with_rows(plan: Plan, header: Mapping[str, Any], outcome: Outcome) -> Outcome:
    rows = find_job(plan.command).rows(plain({**header, **outcome.result})) if has_findings(outcome.result) else []
    return dataclasses.replace(outcome, tables={"results": rows, **outcome.tables}) if rows else outcome
