"""Prints the draws of standard variates. Those that several events make are shared, so that lanes draw side by side."""

from collections import Counter

from shs.engine.codegen.printer import Printer
from shs.engine.symbolic.automaton import VARIATES, Recipe

_GENERATORS = {"U": "uniform", "E": "exponential", "Z": "normal", "K": "in_turn", "W": "wiener"}


class Variates:
    def __init__(self, code: Printer) -> None:
        self.code = code
        self.shared: list[dict[int, int]] = []  # for each shared draw, the stream of each event that takes part
        self._drawn_by: dict[str, tuple[str, int]] = {}  # the variate and the stream of each line printed

    def of(self, recipe: Recipe, stream: int) -> list[str]:
        lines = {
            f"{self.code(variate)} = {_GENERATORS[name]}(s, {stream})": (name, stream)
            for name, variate in VARIATES.items()
            if recipe.value.has(variate)
        }
        self._drawn_by |= lines
        return [*lines]

    def share(self, bodies: list[list[str]]) -> list[str]:
        """Take the draws that are under no condition out of the events' lines, and return the lines that go first."""
        places: dict[tuple[str, int], dict[int, int]] = {}  # for the n-th variate of a name, its line in each event
        for event, body in enumerate(bodies):
            counts = Counter[str]()
            for place, line in enumerate(body):
                if line in self._drawn_by:
                    name, _ = self._drawn_by[line]
                    places.setdefault((name, counts[name]), {})[event] = place
                    counts[name] += 1
        lines = []
        for name, rank in sorted(places, key=lambda key: [*VARIATES].index(key[0])):
            if len(users := places[name, rank]) > 1:
                local, stream = f"{_GENERATORS[name]}{rank}", f"s.event_streams[event, {len(self.shared)}]"
                lines.append(f"{local} = {_GENERATORS[name]}(s, {stream}) if {stream} >= 0 else 0.0")
                self.shared.append({event: self._drawn_by[bodies[event][place]][1] for event, place in users.items()})
                for event, place in users.items():
                    bodies[event][place] = f"{self.code(VARIATES[name])} = {local}"
        return lines
