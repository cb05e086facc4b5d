"""Tells whoever listens which stage of compiling is under way."""

import contextlib
from collections.abc import Callable, Iterator

Listener = Callable[[str | None], None]  # it is told None when a stage ends
_LISTENERS: list[Listener] = []  # not by thread, since any of a run's threads may compile


@contextlib.contextmanager
def listening(listener: Listener) -> Iterator[None]:
    _LISTENERS.append(listener)
    try:
        yield
    finally:
        _LISTENERS.remove(listener)


@contextlib.contextmanager
def stage(name: str) -> Iterator[None]:
    for listener in _LISTENERS.copy():
        listener(name)
    try:
        yield
    finally:
        for listener in _LISTENERS.copy():
            listener(None)
