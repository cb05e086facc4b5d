"""Runs numbered paths of a model, in blocks, on threads or on any executor."""

import contextlib
import itertools
import math
import os
import threading
import time
from collections.abc import Callable, Collection, Generator, Iterable
from concurrent.futures import Executor, Future, ThreadPoolExecutor, wait
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from shs.engine.kernel import DEFAULT_TOLERANCE, LANES
from shs.engine.layout import TIE
from shs.engine.structure import Derivatives, pooled_metrics
from shs.errors import InputError, RunError
from shs.model import Model
from shs.model.schema import Trace
from shs.model.values import finite_number
from shs.simulation.blocks import FEWEST_IN_LANES, Block, earliest, run_block, share_of
from shs.simulation.live import LivePath
from shs.simulation.machine import Floats, Paths, Program, Trials
from shs.simulation.pooling import Pool, Pooling, refuse_spread
from shs.simulation.sample import Sample, sample_of
from shs.simulation.trajectory import Trajectory, record
from shs.simulation.warmup import warmup_caveats

_USUAL_BLOCKS, _MOST_BLOCKS = 4, 16  # for each thread; a cluster gets the most
_USUAL_BLOCK = 256  # paths
_BRIEF, _BLOCK_SECONDS = 0.004, 0.02  # work that is not worth threads, and that for which a block is cut
_PATHS_FOR_LANES = 256  # fewer do not repay the compiling of another kernel
_NUDGE = 1e-9  # of a parameter's scale, off its bound


def whole_number(value: object, setting: str, least: int) -> int:
    if isinstance(value, int | float | np.integer) and not isinstance(value, bool):
        whole = int(value) if -(2**63) < value < 2**63 else None
        if whole is not None and least <= whole == value:
            return whole
    raise InputError(f"{setting}={value}: the value must be a whole number, at least {least}.")


def _all_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _result(future: Future[Block]) -> Block:
    """Waits in short spells, since not every platform lets Ctrl-C interrupt a lock."""
    while not wait([future], timeout=0.1).done:
        pass
    return future.result()


def _checked_horizon(model: Model, warmup: float) -> float:
    if model.horizon is None:
        raise InputError(
            f"{model.file or model.name}: there is no horizon. Add 'horizon:' to the file, or set horizon=."
        )
    for name, value in model.inputs.items():
        if isinstance(value, Trace) and model.horizon > value.times[-1] * (1 + 1e-14):
            raise InputError(
                f"horizon={model.horizon:.15g}: the trace of input '{name}' ({value.file.name}) "
                f"ends at t = {value.times[-1]:.15g}.",
                "trace_ended",
            )
    if not 0 <= finite_number(warmup, "warmup") < model.horizon * (1 - 1e-12):
        raise InputError(f"warmup={warmup}: it must be at least 0 and less than the horizon, {model.horizon:g}.")
    return model.horizon


class Simulator:
    """A compiled model. A path's randomness depends only on the seed and its number, not on θ or the workers.

    `discontinuous` and `suspect` map (metric, parameter) to the reason why IPA misses part of that gradient:
    surely, or if the gradient comes out as 0 on every path. `influences` holds the pairs that are connected at all.
    """

    windows = 1

    def __init__(
        self,
        model: Model,
        *,
        seed: int = 0,
        tolerance: float = DEFAULT_TOLERANCE,
        warmup: float = 0.0,
        workers: int | None = None,
        gradients: Derivatives = True,
        executor: Executor | None = None,
        compiled: bool = True,
    ) -> None:
        self.model, self.horizon, self.warmup = model, _checked_horizon(model, warmup), float(warmup)
        if not 1e-16 <= finite_number(tolerance, "tolerance") <= 1e-2:
            raise InputError(f"tolerance={tolerance}: it must lie between 1e-16 and 0.01.")
        self.tolerance, self.executor = tolerance, executor
        self.workers = _all_cores() if workers is None else min(whole_number(workers, "workers", 1), 256)
        seed = whole_number(seed, "seed", 0)
        self.program = Program(model, seed, tolerance, warmup, gradients, compiled, self.windows)
        self._paths_run, self._seconds_per_path = 0, math.inf
        layout = self.program.layout
        self.metrics, self.parameters, self.random = tuple(layout.metrics), tuple(model.parameters), layout.random
        self.outputs = (*layout.metrics, *layout.unreported)
        self.influences = {(metric, parameter) for metric, parameter in layout.influences}
        self.discontinuous = {(metric, parameter): why for metric, parameter, why in layout.discontinuous}
        self.suspect = {(metric, parameter): why for metric, parameter, why in layout.suspect}
        self.warnings = (*model.warnings, *(warmup_caveats(model) if warmup else ()))
        pooled = pooled_metrics(model)
        if pooled and model.data_files and not self.random:
            refuse_spread(model, "a trace")
        self.pooling = Pooling(model, self.outputs, gradients == "score" and bool(model.parameters)) if pooled else None
        self._pool: Pool | None = self.pooling
        self.without_score = {
            name: f"metric '{name}' takes a quantile"
            for name in pooled
            if any(c.op == "quantile" for c in pooled[name])
        }

    def kin(self, column: int) -> Iterable[int]:
        """The outputs that are taken to jump if this one does."""
        return ()

    def linearize(self, paths: range) -> None:
        """From now on, each path's share in a metric across paths is what it would be among these."""
        if self.pooling:
            thetas = self._thetas(None, 1)
            self._pool = self.pooling.linearized(self._sample(paths, thetas), thetas[0])

    def variant(self, gradients: Derivatives, share: float = 1.0) -> "Simulator":
        """The same paths with other derivatives, or for a share of the horizon."""
        model = replace(self.model, horizon=share * self.horizon)
        return self.for_model(model, gradients=gradients, warmup=share * self.warmup)

    def for_model(self, model: Model, **changes: Any) -> "Simulator":
        """With the same settings, but for the changes."""
        settings: dict[str, Any] = dict(
            zip(("seed", "tolerance", "warmup", "gradients", "compiled"), self.program.settings[1:], strict=False)
        )
        settings |= {"workers": self.workers, "executor": self.executor}
        return Simulator(model, **settings | changes)

    @property
    def compile_seconds(self) -> float:
        """So far: the kernel that runs paths side by side is made when there have been enough of them."""
        return self.program.compile_seconds

    def clock(self) -> float:
        """Seconds from any origin, which stand still while a kernel is compiled."""
        return time.perf_counter() - self.compile_seconds

    def _thetas(self, theta: ArrayLike | None, paths: int) -> Floats:
        thetas = np.atleast_2d(np.asarray([*self.model.theta.values()] if theta is None else theta, dtype=float))
        if thetas.shape not in ((1, len(self.parameters)), (paths, len(self.parameters))):
            raise InputError(
                f"theta has the shape {thetas.shape}, and the model has {len(self.parameters)} parameters."
            )
        return thetas

    def run(
        self, paths: range, theta: ArrayLike | None = None, progress: Callable[[int], None] | None = None
    ) -> Sample:
        """The metrics and gradients of these paths. `theta` is one vector, or has a row for each path.

        `progress` is told how many of them are done. For a metric across paths, the mean of the rows is its value on
        these paths, and their spread gives its standard error.
        """
        return self.run_outputs(paths, theta, progress).first_columns(len(self.metrics))

    def run_outputs(
        self, paths: Paths, theta: ArrayLike | None = None, progress: Callable[[int], None] | None = None
    ) -> Sample:
        """The same for all `outputs`, which add to the metrics what the estimators need."""
        thetas = self._thetas(theta, len(paths))
        sample = self._sample(paths, thetas, progress)
        if not (self._pool and len(paths)):
            return sample
        if not isinstance(paths, Trials):
            return self._pool(sample, thetas)
        if not paths.are_pooled:
            return sample if self._pool is self.pooling else self._pool(sample, thetas)
        with contextlib.suppress(RunError):
            if not np.isnan(sample.values[:, 0]).any():
                return self._pool(sample, thetas)
        return replace(sample, values=np.nan * sample.values)

    def _sample(self, paths: Paths, thetas: Floats, progress: Callable[[int], None] | None = None) -> Sample:
        results, events, notes = self._run(paths, thetas, progress)
        sample = sample_of(self.program.layout, results, events, {} if isinstance(paths, Trials) else notes)
        if TIE in notes and sample.warnings and not np.array_equal(inside := self._off_bounds(thetas), thetas):
            moved = sample_of(self.program.layout, *self._run(paths, inside))  # at a bound, a tie has only one side
            return replace(sample, gradients=moved.gradients)
        return sample

    def _off_bounds(self, thetas: Floats) -> Floats:
        low, high = np.array([(p.low, p.high) for p in self.model.parameters.values()]).T
        span = np.where(np.isfinite(high - low), high - low, np.inf)
        scale = np.minimum(np.where(thetas == 0, np.where(np.isfinite(span), span, 1.0), np.abs(thetas)), span)
        unequal = 1 + np.arange(len(low)) / (np.pi * len(low))  # so that no tie between two parameters survives
        return np.asarray(thetas + _NUDGE * unequal * scale * ((thetas <= low).astype(float) - (thetas >= high)))

    def _run(self, paths: Paths, thetas: Floats, progress: Callable[[int], None] | None = None) -> Block:
        if not paths:
            return np.empty((0, self.program.width)), 0, {}
        self._paths_run += len(paths)
        has_lanes = self.program.compiled and not (self.program.is_network or self.program.layout.by_shape)
        wide = has_lanes and self._paths_run >= _PATHS_FOR_LANES and len(paths) >= FEWEST_IN_LANES
        cuts = self._cuts(len(paths), LANES if wide else 1, progress is not None)
        tasks = [(self.program, paths[cut], share_of(thetas, cut), wide) for cut in cuts]
        blocks, started = [], self.clock()
        with contextlib.closing(self._blocks(tasks)) as finished:
            for cut, block in zip(cuts, finished, strict=True):
                blocks.append(block)
                if progress:
                    progress(cut.stop)
        self._seconds_per_path = (self.clock() - started) * min(self.workers, len(cuts)) / len(paths)
        results, events, notes = zip(*blocks, strict=True)
        return np.concatenate(results), sum(events), earliest(notes)

    def _cuts(self, paths: int, grain: int, is_watched: bool) -> list[slice]:
        """Blocks of whole grains: enough for threads to end together and progress to show, yet each worth its start."""
        work, most = paths * self._seconds_per_path, max(paths // (_USUAL_BLOCK * self.workers), _USUAL_BLOCKS)
        if self.executor:
            count = _MOST_BLOCKS
        elif work < _BRIEF or (self.workers == 1 and not is_watched):
            count = 1
        else:
            count = self.workers * math.ceil(min(work / (_BLOCK_SECONDS * self.workers), most, _MOST_BLOCKS))
        grains = paths // grain
        starts = dict.fromkeys(k * grains // count * grain for k in range(count))
        return [slice(*ends) for ends in itertools.pairwise([*starts, paths])]

    def _blocks(self, tasks: list[tuple[Program, Paths, Floats, bool]]) -> Generator[Block, None, None]:
        """In order. Closing it stops the work that is left."""
        if self.executor is None and min(self.workers, len(tasks)) == 1:
            yield from itertools.starmap(run_block, tasks)
            return
        executor, stop = self.executor or ThreadPoolExecutor(self.workers), None if self.executor else threading.Event()
        futures: list[Future[Block]] = []
        try:
            futures.extend(executor.submit(run_block, *task, stop) for task in tasks)
            yield from map(_result, futures)
        finally:
            for future in futures:
                future.cancel()
            if stop:
                stop.set()
                executor.shutdown()

    def record(
        self,
        path: int = 0,
        theta: ArrayLike | None = None,
        *,
        max_events: int = 2000,
        points: int = 0,
        only: Collection[str] | None = None,
    ) -> Trajectory:
        """One path, event by event, with about `points` samples between the events.

        `only` names the states, signals and automata to keep, which saves memory in a large model.
        """
        return record(self.program, path, self._thetas(theta, 1), max_events, points, only)

    def start(self, path: int = 0, theta: ArrayLike | None = None) -> LivePath:
        """A path that runs window by window and never restarts."""
        return LivePath(self.program, path, self._thetas(theta, 1))
