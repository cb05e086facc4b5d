"""The threshold controllers against scipy's event location on the same inputs."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from shs.model import load_model
from shs.simulation import Simulator


def pieces(record, signal, horizon):
    """(end, value) for each stretch on which the signal is constant."""
    rows = [row for row, event in enumerate(record.event) if event in ("start", signal)]
    return list(zip([*record.time[rows[1:]], horizon], record.states[signal][rows], strict=True))


def relay(stretches, drawn, low, high, flow, target):
    """A level under on/off control. Gives the means of the squared error and of `on`, and the cycles."""
    place, on = drawn
    time, y, switches = 0, [low + place * (high - low), 0, 0], 0
    for end, value in stretches:
        while time < end:

            def switch(_, y, level=high if on else low):
                return y[0] - level

            def slopes(_, y, on=on, value=value):
                return [flow(y[0], on, value), (y[0] - target) ** 2, on]

            switch.terminal = True
            solution = solve_ivp(slopes, (time, end), y, "DOP853", events=switch, rtol=1e-12, atol=1e-12)
            time, y, on, switches = solution.t[-1], solution.y[:, -1], on != solution.status, switches + solution.status
    progress = (y[0] - low if on else high - y[0]) / (high - low) - (place if drawn[1] else 1 - place)
    return y[1] / time, y[2] / time, (switches + progress) / 2 / time


def thermostat(model, record, set_point, band):
    def flow(room, on, outside):
        return model.constants["heating"] * on - (room - outside) / model.constants["time_constant"]

    drawn = (
        (record.states["room"][0] - model.theta["set_point"]) / model.theta["band"] + 0.5,
        record.states["primed"][0],
    )
    found = relay(
        pieces(record, "outside", model.horizon),
        drawn,
        set_point - band / 2,
        set_point + band / 2,
        flow,
        model.constants["comfort"],
    )
    return dict(zip(("discomfort", "duty", "cycling"), found, strict=True))


def tank(model, record, low, high):
    def flow(h, on, valve):
        return model.constants["pump"] * on - valve * np.sqrt(h)

    drawn = (
        (record.states["h"][0] - model.theta["low"]) / (model.theta["high"] - model.theta["low"]),
        record.states["primed"][0],
    )
    deviation, _, cycling = relay(
        pieces(record, "valve", model.horizon), drawn, low, high, flow, model.constants["target"]
    )
    return {"deviation": deviation, "cycling": cycling}


def reactor(model, record, set_point, band):
    """By an implicit solver, with the radical in units of its lifetime."""
    c = SimpleNamespace(**model.constants)
    place = (record.states["temperature"][0] - model.theta["set_point"]) / model.theta["band"]
    time, y, on = 0, [0.4, 0, set_point + place * band, 0, 0, 0, 0], record.states["primed"][0]
    for end, feed in pieces(record, "feed", model.horizon):
        while time < end:

            def switch(_, y, level=set_point + (0.5 - on) * band):
                return y[2] - level

            def slopes(_, y, on=on, feed=feed):
                reactant, making, temperature = y[:3]
                splitting = c.rate * np.exp(c.activation * (1 / 350 - 1 / temperature)) * reactant
                wasting = 2 * c.to_waste * (making / c.to_product) ** 2
                rise = (c.inlet - temperature) / c.residence + c.heat * making
                rise -= on * c.exchange * (temperature - c.coolant)
                balance = c.to_product * (splitting - making - wasting) - making / c.residence
                gathered = [making, wasting, (temperature - set_point) ** 2, abs(rise) / (2 * band)]
                return [(feed - reactant) / c.residence - splitting, balance, rise, *gathered]

            switch.terminal = True
            solution = solve_ivp(slopes, (time, end), y, "LSODA", events=switch, rtol=1e-12, atol=1e-14)
            assert solution.success
            time, y, on = solution.t[-1], solution.y[:, -1], on != solution.status
    return dict(zip(("product", "waste", "ripple", "cycling"), y[3:] / time, strict=True))


def flow_control(model, record, threshold):
    """The source sends fast whenever the level was below the threshold one delay ago."""
    delay, fast, slow = (model.constants[name] for name in ("delay", "fast", "slow"))
    time, x, area, unused, above, messages, sending = 0, 0, 0, 0, False, [], fast
    for end, service in pieces(record, "service", model.horizon):
        while time < end:
            net = sending - service
            crossing = time + (threshold - x) / net if (net < 0) == above else np.inf
            until = min(end, crossing, *(due for due, _ in messages))
            busy = min(until - time, x / -net) if net < 0 else until - time
            area, unused = area + (x + net * busy / 2) * busy, unused - net * (until - time - busy)
            time, x = until, x + net * busy
            if until == crossing:
                above = not above
                messages.append((time + delay, slow if above else fast))
            elif messages and until == messages[0][0]:
                sending = messages.pop(0)[1]
    return {"workload": area / time, "idle": unused / time}


@pytest.mark.parametrize("reference", [thermostat, tank, reactor, flow_control])
def test_values_and_gradients_match_an_independent_solver(reference):
    model = load_model(reference.__name__).override(horizon=2.5 if reference is reactor else None)
    simulator = Simulator(model, seed=1, workers=1, compiled=False)
    sample, theta = simulator.run(range(1)), np.array(list(model.theta.values()))
    record = simulator.record()
    moved = [
        [reference(model, record, *(theta + sign * move)) for sign in (1, -1)] for move in 1e-5 * np.eye(len(theta))
    ]
    for metric, value in reference(model, record, *theta).items():
        column = simulator.metrics.index(metric)
        assert sample.values[0, column] == pytest.approx(value, rel=1e-7)
        gradient = [(above[metric] - below[metric]) / 2e-5 for above, below in moved]
        assert sample.gradients[0, column] == pytest.approx(gradient, rel=1e-4, abs=1e-6)
