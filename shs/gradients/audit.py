"""The audit: for each output and parameter, do paths jump, so that IPA misses a part of the gradient?

It only has to find one jump, so it may look where it likes. It moves all parameters at once, on a few of the paths,
and when it finds a jump it asks which parameters make it. Then it searches again without those.
"""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from shs.gradients.jumps import (
    Indices,
    Jump,
    Mask,
    OutOfRuns,
    Points,
    Prober,
    Runner,
    Stretches,
    close_in,
    crossings,
    worst,
)
from shs.gradients.noise import measure_noise, rough_noise, term_sizes
from shs.gradients.reach import Reach
from shs.gradients.window import sizes
from shs.model.limits import FEW_PARAMETERS
from shs.simulation import Simulator
from shs.simulation.machine import Floats

Place = tuple[int, int]  # an output and a parameter

FEWEST_PATHS = 100  # that say anything about what is rare
_PATHS_PER_ROOT = 3.5  # times the root of the run's paths; each is run at θ and to both sides
_FEWEST_ANCHORS, _MOST_ANCHORS = 8, 2048
_CHEAP_EVENTS, _CHEAP_PATHS = 100_000, 1024  # so much is looked at whatever the size of the run
_LEAST_RUNS, _AFFORDABLE_EVENTS = 100, 2e7  # if so many runs would have more events, the horizon is shortened
_FEWEST_TO_REFUTE = 256  # paths
_DIRECTIONS = 8
_BEAM = 8  # stretches that are bisected side by side, for all outputs together
_WIDER = 4
_BATCH_NUMBERS = 2**17
_MOST_RETREATS = 8  # from jumps that lie at one θ on all paths
_AT_THETA = 1e-7  # of a parameter's size
_WITNESSES, _AROUND = 256, 64


@dataclass(frozen=True)
class Finding:
    """An output jumps on this path as a parameter passes `value`."""

    path: int
    value: float
    size: float
    others_moved: bool
    is_inner: bool = False
    """The output is a metric across paths, and what jumps is a quantity inside it."""


class Audit:
    """`paths` are those of the run that it vouches for, `events` their mean number, and `extremes` some of them.

    `wanted` marks the places to examine. A search that pays for each path gives its own `run`, and `most_runs`.
    """

    def __init__(
        self,
        simulator: Simulator,
        theta: Floats,
        paths: range,
        events: float,
        wanted: Mask,
        extremes: Sequence[int] = (),
        run: Runner | None = None,
        most_runs: float = math.inf,
    ) -> None:
        self.jumps: dict[Place, Finding] = {}
        """Those whose θ differs from path to path. They are what biases IPA."""
        self.fixed: dict[Place, Finding] = {}
        """Those that lie at one θ on all paths that have them: the nearest found. Beside it, IPA is right."""
        self.at_theta: set[Place] = set()
        """Where that is θ itself, so that there is no gradient."""
        self.presumed: dict[Place, str] = {}
        """What the model's structure predicts and the paths have not refuted, with the reason."""
        self._is_exact = not simulator.random and not simulator.model.data_files
        self._theta, self._paths, self._wanted = theta, paths, wanted.copy()
        self._pooled = simulator.pooling.columns if simulator.pooling else []
        if simulator.pooling:
            self._wanted[[*simulator.pooling.arguments.values()]] |= wanted[self._pooled].any(axis=0)
        share = max(0.6 * len(paths) * events, _AFFORDABLE_EVENTS) / (_LEAST_RUNS * max(events, 1))
        self.is_shortened = share < 1 and not self._is_exact
        if self.is_shortened:
            simulator, events = simulator.variant(True, share), share * events
        self._simulator, self._events = simulator, max(events, 1)
        self.prober = Prober(simulator, events, run, most_runs)
        self._random = np.random.default_rng(paths.start)
        anchors = self.prober.at([*dict.fromkeys([*self._usual_paths(), *extremes])], theta)
        self.anchors = anchors = anchors[~anchors.failed]
        self.reach: Reach | None = None
        self._changes: dict[int, Mask] = {}
        if len(anchors):
            self._floor = rough_noise(anchors.values, simulator.tolerance)
            try:
                is_refuted = self._examine()
            except OutOfRuns:
                is_refuted = np.zeros_like(wanted)
            for place, why in self._predicted.items():
                if not (is_refuted[place] or place in self.jumps or place in self.fixed):
                    self.presumed[place] = why

    def is_changed(self, place: Place) -> bool:
        """Whether moving the parameter alone changes the output on some path. Of many, each is taken to."""
        if len(self._theta) > FEW_PARAMETERS:
            return True
        if self.reach and place[1] not in self._changes:
            self._changes[place[1]] = self.reach.changes(np.array([place[1]]))[0]
        return place[1] in self._changes and bool(self._changes[place[1]][place[0]])

    def _usual_paths(self) -> range:
        if not self._simulator.random:
            return range(1)
        count = max(_PATHS_PER_ROOT * math.sqrt(len(self._paths)), _FEWEST_ANCHORS)
        if math.isfinite(self.prober.most_runs):
            count = min(count, self.prober.most_runs / 8)
        elif self._simulator.program.layout.polynomial:  # or else steps of integration cost more than events
            count = max(count, min(_CHEAP_EVENTS / self._events, _CHEAP_PATHS, 8 * len(self._paths)))
        return range(self._paths.start, self._paths.start + min(int(count), _MOST_ANCHORS))

    @functools.cached_property
    def _predicted(self) -> dict[Place, str]:
        simulator, is_zero = self._simulator, ~np.asarray(self.anchors.gradients.any(axis=0))
        pairs = {(simulator.outputs[m], simulator.parameters[p]): (m, p) for m, p in np.argwhere(self._wanted).tolist()}
        doubts = {pair: why for pair, why in simulator.suspect.items() if pair in pairs and is_zero[pairs[pair]]}
        return {pairs[pair]: why for pair, why in (doubts | simulator.discontinuous).items() if pair in pairs}

    def _examine(self) -> Mask:
        """Gives the places at which finding nothing refutes what the structure predicts."""
        simulator, everywhere = self._simulator, np.ones_like(self._wanted)
        if self._is_exact and not self._predicted:  # only a jump at θ matters, and at an event that is a `tie`
            return everywhere
        self.reach = Reach(self.prober, self.anchors, np.asarray(self._wanted.any(axis=0)), self._floor)
        self._lengths = np.tile(self.reach.lengths, (len(self._wanted), 1, 1))
        self._retreats = np.zeros(len(self._wanted), dtype=int)
        self._pursue(self._mask(self._predicted) if self._is_exact else self._wanted, hard=False)
        if self._is_exact:
            return everywhere
        affordable = min(_AFFORDABLE_EVENTS / self._events, (self.prober.most_runs - self.prober.runs) / 5)
        self._all_count = int(min(max(len(self._paths), _CHEAP_PATHS), affordable))
        if self.prober.most_runs == math.inf:
            self._all_count = max(self._all_count, len(self._paths))
        if self.is_shortened or (simulator.random and self._all_count < _FEWEST_TO_REFUTE):
            return ~everywhere
        self._pursue(self._mask(self._predicted), hard=True)
        # Where IPA gives only zeros, nothing but `rare` would tell of a jump that is too rare to find.
        can_warn = len(self._paths) >= FEWEST_PATHS and self.prober.most_runs == math.inf
        return everywhere if can_warn or not simulator.random else np.asarray(self.anchors.gradients.any(axis=0))

    def _mask(self, *collections: dict[Place, str] | dict[Place, Finding] | set[Place]) -> Mask:
        mask = np.zeros_like(self._wanted)
        for place in itertools.chain(*collections):
            mask[place] = True
        return mask

    def _pursue(self, wanted: Mask, *, hard: bool) -> None:
        """Search for each group of outputs that have the same parameters left, until a search brings no news."""
        waiting = np.asarray(wanted.any(axis=1))
        while True:
            settled = self._mask(self.jumps, self.presumed, self.at_theta)
            if not (waiting := waiting & (wanted & ~settled).any(axis=1)).any():
                return
            before = [self._state(column, settled) for column in range(len(wanted))]
            first = int(np.argmax(waiting))
            columns = [column for column in np.flatnonzero(waiting).tolist() if before[column] == before[first]]
            moved = np.asarray((wanted & ~settled)[columns].any(axis=0))
            for jumps in self._searches(columns, self._lengths[first] * moved, hard):
                for jump in jumps:
                    self._record(jump, moved)
                self._presume_alike()
                settled = self._mask(self.jumps, self.presumed, self.at_theta)
                waiting[columns] = [self._state(column, settled) != before[column] for column in columns]
                if waiting[columns].any():
                    waiting[columns] |= hard  # the others have not had all of their search
                    break

    def _state(self, column: int, settled: Mask) -> bytes:
        return bytes(settled[column].tobytes() + self._lengths[column].tobytes())

    def _searches(self, columns: list[int], lengths: Floats, hard: bool) -> Iterator[list[Jump]]:
        """One on the usual paths; or if `hard`, on ever more of all paths, and with wider steps too."""
        total = min(_BEAM * max(len(self._paths) / 4000, 1) ** 0.25, self.prober.most_runs / 300)
        beam = max(2, math.ceil(total / len(columns)))
        is_wide = hard and not self._retreats[columns].any()
        for batches in self._all_paths() if hard and self._simulator.random else [iter([self.anchors])]:
            parts = [self._suspects(anchors, columns, lengths, beam, is_wide) for anchors in batches]
            stretches = functools.reduce(Stretches.__add__, parts)
            if len(parts) > 1:
                stretches = stretches[stretches.suspects(columns, 16 * beam, self._floor)]
            yield close_in(self.prober, stretches, columns, beam, self._floor).jumps

    def _all_paths(self) -> Iterator[Iterator[Points]]:
        start, stop = self._paths.start, self._paths.start + self._all_count
        batch, count = max(_BATCH_NUMBERS // self._simulator.program.width, 64), _CHEAP_PATHS
        while start < stop:
            part = np.arange(start, min(start + count, stop))
            yield (self.prober.at(paths, self._theta) for paths in np.array_split(part, -(-len(part) // batch)))
            start, count = start + count, 8 * count

    def _suspects(self, anchors: Points, columns: list[int], lengths: Floats, beam: int, is_wide: bool) -> Stretches:
        """Paths that move alike share their curvature, so a jump stands out from their median."""
        assert self.reach
        count = min(_DIRECTIONS, max(len(anchors) // 16, 2))
        anchors = anchors[np.arange(max(len(anchors), count)) % len(anchors)]
        shares = self._random.uniform(0.7, 1, (count, lengths.shape[1]))
        is_up = self._random.random(shares.shape) < 0.5
        is_up[1::2, 0] = ~is_up[: count - 1 : 2, 0]
        reaches = np.tile(lengths, (count, 1, 1))
        if is_wide:
            reaches[1::2] = self.reach.widened(_WIDER) * lengths.any(axis=0)
        steps = np.vstack([shares * np.where(up, reaches[:, 1], -reaches[:, 0]) for up in (is_up, ~is_up)])
        group = np.concatenate([np.arange(len(anchors)) % count + side for side in (0, count)])
        start = anchors + anchors
        stretches = Stretches(start, self.prober.at(start.paths, self._theta + steps[group]))
        residuals = stretches.residuals()
        medians = np.array([np.median(residuals[group == number], axis=0) for number in range(2 * count)])
        unusual = stretches.suspects(columns, 3 * beam, self._floor, residuals - medians[group])
        return stretches[np.union1d(unusual, worst(residuals, columns, beam, self._floor))]

    @functools.cached_property
    def _noise(self) -> Floats:
        simulator = self._simulator
        return measure_noise(self.anchors.values, term_sizes(simulator, simulator.outputs), simulator.tolerance).total

    def _record(self, jump: Jump, moved: Mask) -> None:
        jumping = np.abs(jump.sizes) > self._noise
        if not (self._wanted & ~self._mask(self.jumps))[jumping][:, moved].any():
            return
        signed = self._causes(jump, np.flatnonzero(moved), jumping)
        is_fixed = self._is_fixed(jump)
        for column, parameter in np.argwhere((signed != 0) & self._wanted).tolist():
            value, size = float(jump.start[parameter]), signed[column, parameter]
            found = Finding(jump.path, value, size, others_moved=bool(moved.sum() > 1), is_inner=column in self._pooled)
            if is_fixed[column]:
                self._retreat((column, parameter), found, np.flatnonzero(signed[column]))
            elif abs(found.size) > abs(self.jumps.get((column, parameter), replace(found, size=0.0)).size):
                self.jumps[column, parameter] = found

    def _causes(self, jump: Jump, parameters: Indices, jumping: Mask) -> Floats:
        """By output and parameter: the jump as that parameter alone rises across it, or 0 if it does not cross."""
        across, signed = jump.end - jump.start, np.zeros(self._wanted.shape)
        if len(parameters) > 1:
            if len(parameters) > FEW_PARAMETERS:  # most jumps have few causes, so groups are ruled out first
                groups = np.array_split(parameters, math.isqrt(len(parameters)))
                crosses = crossings(self.prober, jump, groups)[:, jumping].any(axis=1)
                parameters = parameters[np.repeat(crosses, [*map(len, groups)])]
            signed[:, parameters] = (jumping * crossings(self.prober, jump, [*parameters[:, None]])).T
        unexplained = jumping & ~signed.any(axis=1)
        signed[unexplained] = np.outer(jump.sizes, np.sign(across))[unexplained]
        return signed

    def _is_fixed(self, jump: Jump) -> Mask:
        """For each output, whether other paths jump at the very same θ. A trace stands for a random process."""
        if not self._simulator.random:
            return np.full(len(jump.sizes), self._is_exact)
        affordable = max(int(min((self.prober.most_runs - self.prober.runs) / 4, _WITNESSES)), 4)
        others = self.anchors.paths[self.anchors.paths != jump.path][-_WITNESSES:][:affordable]
        least = np.maximum(self._noise, np.abs(jump.sizes) / 100)

        def jumping(margin: int) -> Indices:
            ends = jump.start - margin * (jump.end - jump.start), jump.end + margin * (jump.end - jump.start)
            excesses = Stretches(*(self.prober.at(others, end) for end in ends)).excesses()
            return np.asarray((np.abs(excesses) > least).sum(axis=0))

        if not (here := jumping(0)).any():
            return here > 0
        return (here > 0) & (jumping(_AROUND) < 4 * here)  # or else jumps are just dense

    def _retreat(self, place: Place, found: Finding, causes: Indices) -> None:
        """Keep later searches on this side of a fixed jump."""
        column, parameter = place
        distance = found.value - self._theta[parameter]
        if place not in self.fixed or abs(distance) < abs(self.fixed[place].value - self._theta[parameter]):
            self.fixed[place] = found
        if abs(distance) <= _AT_THETA * sizes(self._theta, self.prober.low, self.prober.high)[parameter]:
            self.at_theta.add(place)
            return
        side = column, int(distance > 0), parameter
        if self._is_exact:  # only a jump at θ is left to find
            self._lengths[column, :, parameter] = (
                np.minimum(self._lengths[column, :, parameter], abs(distance) / 2) * _AT_THETA
            )
        elif self._retreats[column] < _MOST_RETREATS * _BEAM * len(causes) and abs(distance) / 2 < self._lengths[side]:
            self._lengths[side] = abs(distance) / 2
        self._retreats[column] += 1

    def _presume_alike(self) -> None:
        """A metric that jumps need not be searched for each parameter that the score can serve.

        Of few parameters, those with a slope are searched all the same, as IPA may yet be right for them.
        """
        simulator, are_many = self._simulator, len(self._theta) > FEW_PARAMETERS
        for column, parameter in self.jumps:
            for other in simulator.kin(column):
                if self._wanted[other, parameter] and (other, parameter) not in self.jumps:
                    self.presumed[other, parameter] = "paths jump at other times"
        jumping, obstacles = {column for column, _ in self.jumps}, simulator.program.layout.obstacles_to_score
        terms = [column for column in jumping if are_many and column >= len(simulator.metrics)]
        for (column, parameter), why in self._predicted.items() if simulator.random else ():
            is_alike = are_many or not self.anchors.gradients[:, column, parameter].any()
            is_served = column in jumping and simulator.parameters[parameter] not in obstacles
            if is_alike and is_served and (column, parameter) not in self.jumps:
                for each in (column, *terms):
                    self.presumed[each, parameter] = why
