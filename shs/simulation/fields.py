"""Quick access from Python to the record of a path."""

from typing import Any

from numpy.typing import NDArray


class Fields:
    """The record's fields as attributes, ten times as fast as numpy's own. Arrays are views, and scalars are live."""

    def __init__(self, memory: NDArray[Any]) -> None:
        self.move_to(memory)

    def move_to(self, memory: NDArray[Any]) -> None:
        vars(self).clear()
        vars(self).update(_memory=memory, _scalars={})

    def _scalar(self, name: str) -> Any:
        if name not in self._scalars:
            self._scalars[name] = memoryview(self._memory[name])
        return self._scalars[name]

    def __getattr__(self, name: str) -> Any:
        if name in self._scalars or not self._memory.dtype[name].shape:
            return self._scalar(name)[0]
        return vars(self).setdefault(name, self._memory[name][0])

    def __setattr__(self, name: str, value: float) -> None:
        self._scalar(name)[0] = value
