"""x′ and τ′ along a recorded path. `states` gives the number of each state that is asked for."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shs.engine.layout import Layout
from shs.engine.network.layout import derivatives_in
from shs.simulation.machine import Floats


class DenseLog:
    def __init__(self, layout: Layout, states: dict[str, int]) -> None:
        self.layout, self.states = layout, states
        self.rows: list[tuple[Floats, Floats, Floats]] = []

    def add(self, s: Any) -> None:
        lag = s.held[: s.moving_count] - s.v[: s.moving_count, 1] / s.unit  # x′ = dx + lag τ′
        self.rows.append((s.dx.copy(), lag, s.tau.copy()))

    def derivatives(self) -> tuple[Mapping[str, Floats], Floats]:
        (dx, lag, tau), columns = map(np.array, zip(*self.rows, strict=True)), self.layout.sizes["gradients"]
        tau, rows = tau[:, :columns], self.layout.series_rows
        return {
            name: dx[:, k, :columns] + (lag[:, rows[k], None] * tau if rows[k] >= 0 else 0.0)
            for name, k in self.states.items()
        }, tau


class SparseLog:
    """A network's, which keeps only what is not 0."""

    def __init__(self, layout: Layout, states: dict[str, int]) -> None:
        self.names, self.columns = [*states], layout.sizes["gradients"]
        first = layout.sizes["theta"] + layout.sizes["c"]
        self.quantities = np.array([*(first + k for k in states.values()), layout.sizes["time_vector"]])
        self.rows: list[tuple[NDArray[Any], ...]] = []

    def add(self, s: Any) -> None:
        self.rows.append(derivatives_in(s, self.quantities))

    def derivatives(self) -> tuple[Mapping[str, Floats], Floats]:
        rows = np.repeat(np.arange(len(self.rows)), [len(row[0]) for row in self.rows])
        owners, parameters, values = map(np.concatenate, zip(*self.rows, strict=True))
        tables = _Tables(self.names, (len(self.rows), self.columns), owners, (rows, parameters, values))
        return tables, tables.table(len(self.names))


class _Tables(Mapping[str, Floats]):
    """Each is filled in when it is asked for, as all together would not fit in memory."""

    def __init__(
        self, names: list[str], shape: tuple[int, int], owners: NDArray[Any], entries: tuple[NDArray[Any], ...]
    ) -> None:
        order = np.argsort(owners, kind="stable")
        self._numbers, self._shape = {name: number for number, name in enumerate(names)}, shape
        self._ends = np.searchsorted(owners[order], np.arange(len(names) + 2))
        self._entries = [part[order] for part in entries]

    def table(self, number: int) -> Floats:
        rows, parameters, values = (part[self._ends[number] : self._ends[number + 1]] for part in self._entries)
        table = np.zeros(self._shape)
        table[rows, parameters] = values
        return table

    def __getitem__(self, name: str) -> Floats:
        return self.table(self._numbers[name])

    def __iter__(self) -> Iterator[str]:
        return iter(self._numbers)

    def __len__(self) -> int:
        return len(self._numbers)
