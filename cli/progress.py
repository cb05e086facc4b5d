"""Progress on stderr: bars on a terminal, and now and then a line elsewhere. Quick work shows neither."""

import sys
import threading
from typing import Any

BAR_AFTER_SECONDS = 0.7
REFRESH_SECONDS = 0.1
LINE_EVERY_SECONDS = 10.0


class ProgressDisplay:
    def __init__(self) -> None:
        self._tasks: dict[str, tuple[float, float, str]] = {}
        self._closed = threading.Event()
        self._thread: threading.Thread | None = None

    def update(self, task: str, done: float, total: float, unit: str) -> None:
        self._tasks[task] = done, total, unit
        if self._thread is None:
            self._thread = threading.Thread(target=self._bars if sys.stderr.isatty() else self._lines, daemon=True)
            self._thread.start()

    def remove(self, task: str) -> None:
        self._tasks.pop(task, None)

    def close(self) -> None:
        self._closed.set()
        if self._thread:
            self._thread.join(timeout=1)

    def _lines(self) -> None:
        while not self._closed.wait(LINE_EVERY_SECONDS):
            for task, state in self._tasks.copy().items():
                print(f"{task}: {_amount(*state)}", file=sys.stderr, flush=True)

    def _bars(self) -> None:
        if self._closed.wait(BAR_AFTER_SECONDS):
            return
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

        columns = (
            TextColumn("{task.description}", markup=False),
            BarColumn(bar_width=24),
            TextColumn("{task.fields[amount]}", markup=False),
            TimeElapsedColumn(),
        )
        bars: dict[str, Any] = {}
        with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as progress:
            while not self._closed.wait(REFRESH_SECONDS):
                tasks = self._tasks.copy()
                for task in bars.keys() - tasks.keys():
                    progress.remove_task(bars.pop(task))
                for task, (done, total, unit) in tasks.items():
                    if task not in bars:
                        bars[task] = progress.add_task(task[:36], total=None, amount="")
                    progress.update(bars[task], completed=done, total=total or None, amount=_amount(done, total, unit))


def _amount(done: float, total: float, unit: str) -> str:
    return f"{done:,.0f} of {total:,.0f} {unit}" if total else unit
