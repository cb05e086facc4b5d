"""Ending at once on Ctrl-C. Compiled code does not see signals, so the command runs beside the main thread."""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn

_STACK_BYTES = 64 << 20  # Compilers recurse deeply, and some systems give threads little.
_last_acts: list[Callable[[], None]] = []


@contextmanager
def on_interrupt(act: Callable[[], None]) -> Iterator[None]:
    _last_acts.append(act)
    try:
        yield
    finally:
        _last_acts.remove(act)


def run_and_exit(command: Callable[[], int]) -> NoReturn:
    statuses: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _interrupted)
    threading.stack_size(_STACK_BYTES)
    worker = threading.Thread(target=lambda: statuses.append(_status_of(command)), daemon=True)
    worker.start()
    threading.stack_size(0)
    while worker.is_alive():
        worker.join(0.1)
    _exit(statuses[0] if statuses else 1)


def _status_of(command: Callable[[], int]) -> int:
    try:
        return command()
    except SystemExit as ending:  # Shell completion ends this way.
        return ending.code if isinstance(ending.code, int) else 0 if ending.code is None else 1


def _interrupted(number: int, _frame: object) -> None:
    signal.signal(number, signal.SIG_DFL)
    try:
        for act in _last_acts[::-1]:
            act()
    finally:
        _exit(128 + number)


def _exit(status: int) -> NoReturn:
    """Without waiting for threads, or taking down a thousand modules one by one."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError):
            stream.flush()
    os._exit(status)
