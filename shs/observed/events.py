"""Any model's metrics and gradients from a log of its events."""

import math
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from shs.errors import Caveat, InputError
from shs.gradients.caveats import Pair, missed_by_ipa, structural_caveats
from shs.model import Model
from shs.observed.event_log import EventLog
from shs.observed.monitor import check_number
from shs.observed.replay import Replay
from shs.observed.result import LogEstimate, metric_estimate
from shs.observed.unserved import refuse_unserved
from shs.simulation import Simulator
from shs.simulation.batches import BATCH_MEANS, BATCHES, FEWEST_EVENTS, Summaries, metric_errors, metric_jets
from shs.simulation.machine import Floats
from shs.simulation.moments import Moments
from shs.tables.memory import Tabular

_MARGIN = 1e-4


def estimate_from_events(
    log: Tabular,
    model: Model,
    *,
    margin: float | None = None,
    progress: Callable[[int, int], None] | None = None,
    **options: Any,
) -> LogEstimate:
    """Apply the IPA equations along a log of events, at the model's θ. Nothing is drawn or simulated.

    A row may differ from what the model expects by `margin`, as a share of the value's size. `options` are those
    of `shs estimate`: the columns `time` and `event`, `horizon` and how to read the table.
    """
    margin = _MARGIN if margin is None else margin
    check_number("margin", margin, positive=True)
    refuse_unserved(model)
    path = EventLog(log, model, **options)
    times = np.append(path.table.times[path.table.times < path.horizon], path.horizon)
    states = np.empty((len(times), len(model.states), 1 + len(model.theta)))
    marks: list[tuple[float, Summaries]] = []
    for row, replay in enumerate(_replayed(path, times, margin)):
        states[row] = replay.motion.x[: len(model.states), :-1]
        if not marks or row == len(times) - 1 or _batch(times[row], path) > _batch(marks[-1][0], path):
            marks.append((times[row], replay.summaries()))
        if progress and row % 256 == 0:
            progress(row, len(times))

    events = sum(map(bool, path.events[1 : len(times) - 1]))
    means = metric_jets(model, marks[-1][1], path.horizon)
    if (errors := _errors(model, marks, events)) is None:
        errors = np.full_like(means, math.nan)
    missed, caveats = _missed_by_ipa(model, means[:, 1:])
    metrics = {
        name: metric_estimate(means[m], errors[m], {each: (name, each) not in missed for each in model.theta})
        for m, name in enumerate(model.metrics)
    }
    method = "none" if np.isnan(errors).all() else BATCH_MEANS
    warnings = (*path.table.warnings, *replay.warnings.values(), *caveats)
    by_name = {name: states[:, index] for index, name in enumerate(model.states)}
    return LogEstimate(path.horizon, events, metrics, method, warnings, tuple(model.theta), times, by_name)


def _replayed(path: EventLog, times: Floats, margin: float) -> Iterator[Replay]:
    """The replay just after each row. An event at the horizon does not happen, as in a simulation."""
    with _at(path, 0):
        replay = Replay(path.model, path.observed(0), path.modes(0), margin, path.sizes())
    yield replay
    for row, time in enumerate(times[1:].tolist(), 1):
        with _at(path, row):
            if time < path.horizon or (time == path.table.times[row] and not path.events[row]):
                replay.row(time, path.events[row], path.observed(row), path.modes(row))
            else:
                replay.row(time, "", path.interpolated(time), {})
        yield replay


@contextmanager
def _at(path: EventLog, row: int) -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):
            yield
    except InputError as error:
        raise InputError(f"{path.table.where(row)}: {error.message}", "contradiction") from None


def _batch(time: float, path: EventLog) -> int:
    return int(BATCHES * time / path.horizon)


def _errors(model: Model, marks: list[tuple[float, Summaries]], events: int) -> Floats | None:
    """From the summaries at the end of each batch. None for a short log, or if nothing in the model is random."""
    is_random = bool(model.inputs) or any(event.trigger == "rate" for event in model.events.values())
    if not is_random or events < FEWEST_EVENTS or len(marks) < BATCHES / 2:
        return None
    batches = [
        (end - start, {call: after[call] - before[call] for call in after})
        for (start, before), (end, after) in pairwise(marks)
    ]
    return metric_errors(model, batches)


def _missed_by_ipa(model: Model, gradients: Floats) -> tuple[Collection[Pair], list[Caveat]]:
    """The gradients that the model's structure shows to be incomplete. No path is run."""
    simulator = Simulator(replace(model, horizon=math.ulp(1), constraints=()), compiled=False)
    moments = Moments(gradients.shape)
    moments.add(gradients[None])
    missed = missed_by_ipa(simulator, moments)
    return missed, structural_caveats(missed, "A log cannot make up for that, but `shs simulate` on the model can.")
