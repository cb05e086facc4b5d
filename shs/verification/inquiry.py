"""The checks of one parameter: their window, the paths so far, and the verdicts that follow."""

import dataclasses
import math
from functools import partial

from shs.errors import Caveat, RunError, ShsError
from shs.gradients.axis import Axis, Points
from shs.gradients.noise import Noise, measure_noise
from shs.gradients.window import Window, size, windows
from shs.gradients.window_test import WindowSample
from shs.simulation import Estimate
from shs.simulation.machine import Floats
from shs.verification.pathwise import Pathwise, check_paths
from shs.verification.results import Check, Witness
from shs.verification.rule import Evidence, critical_value, least_paths, rule
from shs.verification.witness import WitnessSearch

_NARROWING = 8
_CLOSEST_JUMP = 1e-6  # of the parameter's size


class Inquiry:
    """Takes blocks of paths in order. If the window has to change, it starts again from path 0."""

    _noise: Noise
    _pathwise: Pathwise
    _searches: list[WitnessSearch]

    def __init__(self, axis: Axis, *, step: float, seed: int, term_sizes: Floats) -> None:
        self.axis = axis
        self.checks: list[Check] = []
        self.caveats: dict[str, Caveat] = {}
        self._seed, self._term_sizes = seed, term_sizes
        self._size = size(axis.simulator.model, axis.parameter)
        self._windows = windows(axis.simulator.model, axis.parameter, step)
        self._decided: dict[int, Check] = {}  # on a wider window
        self._narrowings = 0
        self._start(next(self._windows))

    @property
    def samples(self) -> int:
        """Paths so far or, if nothing is random, values of the parameter on the one path."""
        return self._sample.bias.count

    @property
    def _least_paths(self) -> int:
        return least_paths(self._sample.window.width / self._size)

    def add(self, paths: range, nominal: Points) -> None:
        try:
            if paths.start == 0:
                self._check_pathwise(nominal)
            self._sample.add(paths, nominal)
        except ShsError as error:
            self._retreat(error)

    def judge(self, intervals: int) -> None:
        """Bring `checks` up to date. The run may look at `intervals` intervals in all."""
        critical = critical_value(self.samples, intervals * 2 ** (self._narrowings + 1))  # ½ + ¼ + … of the risk
        columns = range(len(self.axis.metrics))
        self.checks = [self._decided.get(column) or self._check(column, critical) for column in columns]
        simulator = self.axis.simulator
        if not simulator.random and not simulator.model.data_files:
            self._step_away_from_jumps()

    def narrow_if_slow(self, budget: int) -> None:
        """Where paths do not jump, a narrower window has less noise. Take one if that promises an earlier verdict."""
        cost = _NARROWING * self._least_paths
        undecided = {column: check for column, check in enumerate(self.checks) if check.verdict == "inconclusive"}
        if self.samples < self._least_paths or 2 * cost > budget:
            return
        slow = [
            (check.bias_interval[1] - check.bias.mean) ** 2 * self.samples > 3 * cost * check.tolerance**2
            for check in undecided.values()
        ]
        if any(slow) and not any(self._find_witness(column) for column in undecided):
            self._decided = {column: check for column, check in enumerate(self.checks) if column not in undecided}
            self._narrowings += 1
            self._start(self._sample.window.narrowed(self.axis.nominal, _NARROWING))

    def _find_witness(self, column: int) -> Witness | None:
        return self._searches[column].across_window(self._sample.suspects(column), -self._sample.bias.mean[column])

    def _start(self, window: Window) -> None:
        self._sample = WindowSample(self.axis, window, self._seed)
        self.checks = []

    def _check_pathwise(self, nominal: Points) -> None:
        window = self._sample.window
        self._noise = measure_noise(nominal.values, self._term_sizes, self.axis.simulator.tolerance)
        self._pathwise = check_paths(self.axis, window, nominal, self._noise)
        self._searches = []
        for column, dissenters in enumerate(self._pathwise.dissenters):
            self._searches.append(WitnessSearch(self.axis, window, self._noise, column))
            self._searches[-1].at_nominal(dissenters)

    def _retreat(self, error: ShsError) -> None:
        """The model runs at its own θ but not on all of the window, as when two thresholds cross."""
        failure = f"The model fails for some values of {self.axis.parameter} in {self._sample.window}"
        if (window := next(self._windows, None)) is None:
            raise RunError(f"{failure}, and in every other window tried: {error}", error.code) from error
        message = f"{failure} ({error.code}), so it was checked on {window}. Bounds on it would save the search."
        self.caveats["window"] = Caveat("window", message)
        self._start(window)

    def _step_away_from_jumps(self) -> None:
        """With nothing random, a jump beside θ leaves the derivative at θ exact. Only one at θ is a fault."""
        nominal, window = self.axis.nominal, self._sample.window
        jumps = [
            (abs(check.witness.theta - nominal), check.witness)
            for check in self.checks
            if check.witness and check.witness.jump and abs(check.witness.theta - nominal) > _CLOSEST_JUMP * self._size
        ]
        if jumps:
            distance, witness = min(jumps, key=lambda jump: jump[0])
            narrower = Window(max(window.low, nominal - distance / 2), min(window.high, nominal + distance / 2))
            message = f"{witness.explanation} The gradient does not foresee that, and the verdict covers {narrower}."
            self.caveats["jump_nearby"] = Caveat("jump_nearby", message)
            self._start(narrower)

    def _check(self, column: int, critical: float) -> Check:
        sample, search = self._sample, self._searches[column]
        evidence = self._evidence(column, critical)
        ruling = rule(evidence, search.found, partial(self._find_witness, column))
        ipa, difference = sample.ipa.estimate(column), sample.difference.estimate(column)
        if not self.axis.simulator.random:
            stderr = None if self.axis.simulator.model.data_files else 0.0
            ipa, difference = Estimate(ipa.mean, stderr), Estimate(difference.mean, stderr)
        return Check(
            metric=self.axis.metrics[column],
            parameter=self.axis.parameter,
            verdict=ruling.verdict,
            reason=ruling.reason,
            ipa=dataclasses.replace(ipa, usable=self._is_usable(column, ruling.verdict)),
            finite_difference=difference,
            bias=sample.bias.estimate(column),
            bias_interval=(evidence.bias - evidence.margin, evidence.bias + evidence.margin),
            tolerance=ruling.tolerance,
            pathwise_agreement=evidence.agreement,
            window=(sample.window.low, sample.window.high),
            paths=self.samples if self.axis.simulator.random else 1,
            witness=ruling.witness,
        )

    def _evidence(self, column: int, critical: float) -> Evidence:
        sample = self._sample
        slope_size, stderr = float(sample.slope_size.mean[column]), sample.bias.estimate(column).stderr
        return Evidence(
            bias=float(sample.bias.mean[column]),
            margin=math.inf if stderr is None else critical * stderr,
            noise=float(self._noise.total[column]) / sample.window.width + self._noise.relative * slope_size,
            gradient=float(min(abs(sample.ipa.mean[column]), abs(sample.slope.mean[column]))),
            slope_size=slope_size,
            spread=math.sqrt(sample.value.variance(column)) / self._size,
            agreement=float(self._pathwise.agreement[column]),
            doubt=self._doubt(column),
        )

    def _doubt(self, column: int) -> str | None:
        simulator = self.axis.simulator
        if not simulator.random or (self.axis.metrics[column], self.axis.parameter) not in simulator.influences:
            return None
        if self.samples < self._least_paths:
            return f"Too few paths: rare jumps hide in fewer than {self._least_paths:,}."
        if self.is_flagged(column) and not self._sample.value.variance(column) and not self._sample.ipa.mean[column]:
            return "The model lets this metric jump, but it was the same on every path, so a rare jump would not show."
        return None

    def is_flagged(self, column: int) -> bool:
        """Whether the model's structure says that IPA misses something."""
        simulator, pair = self.axis.simulator, (self.axis.metrics[column], self.axis.parameter)
        return pair in simulator.discontinuous or (
            pair in simulator.suspect and not self._sample.slope_size.mean[column]
        )

    def _is_usable(self, column: int, verdict: str) -> bool:
        return verdict == "unbiased" or (verdict == "inconclusive" and not self.is_flagged(column))
