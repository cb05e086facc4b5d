"""Error bars for a single long path, from how much its stretches of equal length differ."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from shs.engine.structure import metrics_of, summaries_in
from shs.model import Model
from shs.model.expressions import DURATION, EXTREMES, Call, to_text
from shs.model.jets import Jet, Scope, fixed_jets
from shs.simulation.machine import Floats, Machine
from shs.simulation.simulator import Simulator

Summaries = Mapping[Call, Jet]
"""Those of `summaries_of`. A mean is not yet divided by the time."""

BATCHES = 32
BATCH_DEGREES = BATCHES - 1  # of freedom
BATCH_MEANS = "batch means"
FEWEST_EVENTS = 2 * BATCHES  # a shorter path gets no error bars
_MOST_CORRELATION = 0.9
_NO_SUMS = ("final", *EXTREMES)


def batch_errors(simulator: Simulator) -> tuple[Floats, Floats, str] | None:
    """The standard errors of the first path's metrics and of their gradients, and the name of the method."""
    model = replace(simulator.model, metrics=metrics_of(simulator.model))
    batches = path_batches(simulator, model)
    if not batches or np.isnan(errors := metric_errors(model, batches)).all():
        return None
    return errors[:, 0], errors[:, 1:], BATCH_MEANS


def path_batches(simulator: Simulator, model: Model) -> list[tuple[float, Summaries]]:
    """The length and the summaries of each batch of the first path, at the θ of `model`. A short path has none."""
    machine = Machine(simulator.program, range(1), np.array([[*model.theta.values()]]))
    machine.s.unreported = 1
    batches = []
    for end in np.linspace(simulator.warmup, simulator.horizon, BATCHES + 1):
        if end > machine.s.t:
            machine.open_window(end)
            machine.run()
        if end > simulator.warmup:
            batches.append((end - machine.s.start, _window_summaries(model, machine)))
    return batches if machine.s.events >= FEWEST_EVENTS and not machine.s.has_stopped else []


def summaries_of(model: Model) -> list[Call]:
    """With each average as a total and a count."""
    calls = []
    for call in summaries_in(model.metrics.values()):
        calls += [Call("total", call.args), Call("count", call.args[1:])] if call.op == "average" else [call]
    return [call for call in dict.fromkeys(calls) if call != DURATION]


def _window_summaries(model: Model, machine: Machine) -> Summaries:
    s, accumulators, width = machine.s, machine.program.layout.accumulators, len(model.theta)

    def jet(call: Call) -> Jet:
        if call.op in _NO_SUMS:
            return np.zeros(width + 2)
        row = accumulators[to_text(Call("integral", call.args) if call.op == "mean" else call)]
        numbers = (s.count[row], *[0] * width) if call.op == "count" else (s.x[row], *np.resize(s.dx[row], width))
        return np.array([*numbers, 0])

    return {call: jet(call) for call in summaries_of(model)}


def batch_stderr(batches: Floats) -> Floats:
    """The standard error of the mean over the first axis, widened where neighbouring batches are alike."""
    deviations = batches - batches.mean(axis=0)
    squares = (deviations**2).sum(axis=0)
    with np.errstate(invalid="ignore"):
        correlation = np.nan_to_num((deviations[1:] * deviations[:-1]).sum(axis=0) / squares)
    correlation = np.clip(correlation, 0, _MOST_CORRELATION)
    return np.sqrt(squares / (len(batches) * (len(batches) - 1)) * (1 + correlation) / (1 - correlation))


def metric_jets(model: Model, summaries: Summaries, span: float) -> Floats:
    """A row for each metric: its value, then its gradient."""
    one, jets = fixed_jets(model.constants, model.theta)
    jets |= {to_text(call): jet / span if call.op == "mean" else jet for call, jet in summaries.items()}
    jets[DURATION.op + "()"] = span * one
    scope = Scope(one, jets, {name: by_mode.cases[0] for name, by_mode in model.definitions.items()})
    rows = []
    with np.errstate(all="ignore"):
        for name, expr in model.metrics.items():
            rows.append(scope(expr))
            scope = scope.including({name: rows[-1]})
    return np.array(rows)[:, :-1]


def metric_errors(model: Model, batches: Sequence[tuple[float, Summaries]]) -> Floats:
    """The standard errors of `metric_jets`, from each batch's length and summaries."""
    return batch_stderr(pseudo_values(model, batches))


def pseudo_values(model: Model, batches: Sequence[tuple[float, Summaries]]) -> Floats:
    """Of the jackknife, which leaves out one batch at a time, but for a constant.

    For a time average they are the batch means, and they also serve ratios and other functions of them. A final
    or extreme value is not an average, and has NaN.
    """
    span = sum(length for length, _ in batches)
    totals = {call: sum(summaries[call] for _, summaries in batches) for call in batches[0][1]}
    left_out = []
    for length, summaries in batches:
        rest = {
            call: (total - summaries[call]) * (math.nan if call.op in _NO_SUMS else span / (span - length))
            for call, total in totals.items()
        }
        left_out.append(metric_jets(model, rest, span))
    return (1 - len(batches)) * np.array(left_out)
