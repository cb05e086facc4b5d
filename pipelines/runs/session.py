"""One command's surroundings: where its run goes, who watches it, and the services that it has opened."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Protocol

from shs.engine.stages import listening
from shs.errors import InputError, ShsError
from shs.pipelines.jobs.protocol import Result
from shs.pipelines.runs.folder import RECORDS_LOCK, RunFolder
from shs.pipelines.tracking.link import Tracker

Ending = tuple[Result, int]
"""A result, which may be an `error`, and the exit status."""
_COMPILING = "compiling"


class Listener(Protocol):
    def progress(self, task: str, done: float, total: float, unit: str) -> None: ...

    def task_ended(self, task: str) -> None: ...

    def note(self, text: str) -> None: ...

    def result(self, result: Result) -> None:
        """The command's result, as soon as it is known. Plots and MLflow follow."""


class Session:
    def __init__(self, listener: Listener, *, out: Path | None = None, track: bool = False) -> None:
        self.listener = listener
        self.out = out.expanduser() if out else None
        self.root: RunFolder | None = None
        self._track = track
        self._tracker: Tracker | None = None
        self._clusters: dict[str, Executor] = {}
        self._connecting = threading.Lock()
        self._resources = ExitStack()

    def conduct(self, folder: RunFolder, work: Callable[[], Ending]) -> Ending:
        """Do the command's work in its folder, with MLflow following."""
        is_new = folder.record().status == "pending" and not folder.record().children
        with folder.locked(), self._resources, listening(self._show_stage):
            self.root = folder
            self._tracker = Tracker(folder.path, self.listener.note) if self._track else None
            result, status = work()
            if is_refused := is_new and status == 2 and folder.record().kind == "job":
                self.root = None
                folder.discard()
        if is_refused:
            self._withdraw(folder)
            raise InputError(result["error"]["message"], result["error"]["code"])
        if self._tracker and (problem := self._tracker.finish()):
            message = (
                f"MLflow did not get this run: {problem} The result is safe. Log it later: shs track {folder.path}"
            )
            result["warnings"] = [*result["warnings"], {"code": "not_tracked", "message": message}]
        return folder.located(result), status

    def _show_stage(self, stage: str | None) -> None:
        if stage:
            self.listener.progress(_COMPILING, 0, 0, stage)
        else:
            self.listener.task_ended(_COMPILING)

    def _withdraw(self, folder: RunFolder) -> None:
        """Bad input leaves no run behind, so the corrected command can use the same --out."""
        folder.vacate(keep_folder=self.out is not None)
        if self._tracker:
            self._tracker.leave()

    def executor(self, address: str | None) -> Executor | None:
        if address is None:
            return None
        from shs.pipelines.runs.cluster import connect

        with self._connecting:
            if address not in self._clusters:
                self._clusters[address] = self._resources.enter_context(connect(address))
            return self._clusters[address]

    def interrupt(self) -> None:
        """Mark the run for a process that is about to exit. The tracker sees it go, and tells MLflow."""
        RECORDS_LOCK.acquire()
        if self.root:
            with suppress(ShsError, OSError):
                self.root.mark_interrupted()


def start(folder: RunFolder) -> None:
    folder.update(status="running", started=folder.record().started or time.time(), ended=None, exit_status=None)
