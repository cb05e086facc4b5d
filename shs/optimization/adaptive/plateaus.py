"""Looking far from θ. A gradient says nothing about a plateau's far edge, or about a deeper valley elsewhere."""

from contextlib import suppress

import numpy as np

from shs.optimization.problem.problem import Problem, Unrunnable
from shs.optimization.problem.reading import Reading, stderr
from shs.optimization.quadratic_program import Array, Mask

_RUNGS_PAST_EDGE = 3
_BISECTIONS = 4
_SCATTERED = 32
STAIRCASE = "the objective changes with it, while IPA gives 0 on every path"


def ladder(problem: Problem, index: int, way: int, doublings: int) -> list[float]:
    """Values of one parameter on one side of θ, nearest first: by factors of 2, and evenly up to a near bound."""
    region, start = problem.region, float(problem.theta[index])
    bound, scale = float((region.high if way > 0 else region.low)[index]), float(region.scale(problem.theta)[index])
    powers = 2.0 ** np.arange(1, doublings + 1)
    rungs = [*(start + way * scale * (powers - 1)), start + way * scale / 4, *(start / powers), bound]
    reach = scale * 2**doublings
    if abs(bound - start) <= max(reach, 100 * scale, 100 * region.scale(problem.start.theta)[index]):
        reach = abs(bound - start)
        rungs += list(np.linspace(start, bound, 5 if problem.random else 17))
    inside = {float(rung) for rung in rungs if 0 < way * (rung - start) <= min(abs(bound - start), reach)}
    return sorted(inside, key=lambda rung: way * rung)


class Probes:
    """Readings around the present θ, all on the same paths."""

    def __init__(self, problem: Problem, paths: int) -> None:
        self.problem, self.region = problem, problem.region
        self.paths = problem.budget.fresh(paths)
        self.saw_change = False
        self._rebase(self._read(problem.theta))

    def _rebase(self, base: Reading) -> None:
        self.base, self.scale = base, self.region.scale(base.theta)
        self.problem.theta = base.theta
        self.goal = base.goal(self.scale)

    def _read(self, theta: Array) -> Reading:
        return self.problem.read(theta, self.paths, self.region.scale(theta) / 4, is_rough=True)

    def _try(self, changes: dict[int, float], *, gradients: bool = True) -> Reading | None:
        """None where the model fails, or where it has so many events that going further would be too slow."""
        target = self.base.theta.copy()
        target[list(changes)] = list(changes.values())
        if (theta := self.region.project(target)) is None:
            return None
        try:
            reading = self._read(theta) if gradients else self.problem.sample(theta, self.paths)
        except Unrunnable:
            return None
        self.saw_change |= self._differs(reading)
        return reading if reading.events <= max(50 * self.base.events, 1e5) else None

    def _differs(self, reading: Reading) -> bool:
        return not np.allclose(reading.values[:, self.goal], self.base.values[:, self.goal], rtol=1e-9, atol=0)

    def leave_plateau(self) -> bool:
        """Move each parameter whose gradient is zero on every path to where there is a slope. True if θ has moved."""
        start, flat = self.base.theta, self.base.flat(self.goal)
        slid = False
        for index in np.flatnonzero(flat).tolist():
            if self.base.flat(self.goal)[index]:
                slid |= not self._leave_along(index)
        if flat.sum() > 1 and not self.saw_change:
            return self._leave_together(flat)
        return bool(np.any(self.base.theta != start) and not (slid and np.all(self.base.flat(self.goal)[flat])))

    def _leave_along(self, index: int) -> bool:
        """If the objective only rises off the plateau, the parameter goes to the bound at its other end instead."""
        (below, low_end), (above, high_end) = self._walk(index, -1), self._walk(index, 1)
        start, edges = self.base.theta[index], below + above
        if edges and not self.problem.missed[index] and all(reading.flat(self.goal)[index] for reading in edges):
            levels = {float(reading.value[self.goal]) for reading in edges}
            if (
                self.problem.gradients.is_suspect[index] or len(levels) > 2
            ):  # a staircase: each path's cost moves only by jumps
                self.problem.gradients.distrust(index, STAIRCASE)
        promising = [
            reading
            for reading in edges
            if reading.beats(self.base, self.scale, errors=1.0)
            or reading.gradient[self.goal, index] * (reading.theta[index] - start) < 0
            and reading.goal(self.scale) == self.goal
        ]
        if promising:
            self._rebase(min(promising, key=lambda reading: reading.value[self.goal]))
            return True
        if any(self._second_look(index, found) for found in (below, above) if found and self.problem.random):
            return True
        end = high_end if below and not above else low_end if above and not below else None
        if end and end.theta[index] in (self.region.low[index], self.region.high[index]):
            self._rebase(end)
        return False

    def _second_look(self, index: int, edge: list[Reading]) -> bool:
        """A shallow dip at a plateau's edge shows on few paths. Look there again with many."""
        problem = self.problem
        theta = min(edge, key=lambda reading: abs(reading.theta[index] - self.base.theta[index])).theta
        outward = np.sign(self.base.theta[index] - theta[index])
        step = np.eye(len(theta))[index] * outward * (abs(theta[index]) or self.region.unit[index])
        paths = problem.budget.fresh(min(max(problem.budget.left // (20 * problem.cost * len(theta)), 2), 256))
        for share in (0, 0.5, 1, 2, 4, 8, 16):
            point = self.region.moved(theta, share * step)
            with suppress(Unrunnable):
                slopes = problem.read(point, paths, self.region.scale(point) / 4).gradients[:, self.goal, index]
                if not slopes.any():
                    break
                if outward * slopes.mean() > stderr(slopes) / 2:
                    self._rebase(self._read(point))
                    return True
        return False

    def _walk(self, index: int, way: int) -> tuple[list[Reading], Reading | None]:
        """The readings around the plateau's edge on one side, and the furthest reading that is still on it."""
        found: list[Reading] = []
        last_flat = None
        for rung in ladder(self.problem, index, way, doublings=40):
            if (reading := self._try({index: rung})) is None or len(found) == _RUNGS_PAST_EDGE:
                break
            if found or self._off_plateau(reading, index):
                found.append(reading)
            else:
                last_flat = reading
        if found:
            on, off = (last_flat or self.base).theta[index], found[0].theta[index]
            for _ in range(_BISECTIONS):
                if (reading := self._try({index: (on + off) / 2})) and self._off_plateau(reading, index):
                    found.append(reading)
                    off = (on + off) / 2
                else:
                    on = (on + off) / 2
        return found, last_flat

    def _off_plateau(self, reading: Reading, index: int) -> bool:
        return self._differs(reading) or not reading.flat(self.goal)[index]

    def _leave_together(self, flat: Mask) -> bool:
        """For a plateau that no parameter can leave alone."""
        random = self.problem.generator
        indices = np.flatnonzero(flat).tolist()
        for attempt in range(_SCATTERED):
            ways = random.choice((-1, 1), len(indices)) if attempt % 4 > 1 else [2 * (attempt % 2) - 1] * len(indices)
            changes = {}
            for index, way in zip(indices, ways, strict=True):
                rungs = ladder(self.problem, index, way, doublings=2 + attempt // 2)
                changes[index] = random.choice(rungs) if rungs else self.base.theta[index]
            if (reading := self._try(changes)) and reading.beats(self.base, self.scale, errors=1.0):
                self._rebase(reading)
                return True
        return False

    def find_better(self, confirming_paths: int) -> bool:
        """Try each parameter up to 16 times smaller and larger. Move to a point that is better on new paths too."""
        better = []
        for index in range(len(self.scale)):
            for way in (-1, 1):
                for rung in ladder(self.problem, index, way, doublings=4):
                    if (reading := self._try({index: rung}, gradients=False)) is None:
                        break
                    if reading.beats(self.base, self.scale):
                        better.append(reading)
        if not better:
            return False
        best, paths = (
            min(better, key=lambda reading: reading.value[self.goal]),
            self.problem.budget.fresh(confirming_paths),
        )
        try:
            there, here = self.problem.sample(best.theta, paths), self.problem.sample(self.base.theta, paths)
        except Unrunnable:
            return False
        if confirmed := there.beats(here, self.scale):
            self.problem.theta = best.theta
        return confirmed


def leave_plateau(problem: Problem, paths: int) -> tuple[bool, bool]:
    """Whether there is now a slope to follow, and whether the objective was seen to vary at all."""
    probes = Probes(problem, paths)
    before, missed = problem.theta, problem.missed.sum()
    moved = probes.leave_plateau()
    if np.any(problem.theta != before):
        problem.region.rescale(problem.theta)
        problem.note(problem.theta, probes.base)
    return moved or bool(problem.missed.sum() > missed), probes.saw_change
