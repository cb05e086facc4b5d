"""A kernel by shape gives the events, values, gradients, warnings and failures of one printed node by node."""

import math

import numpy as np
import pytest
from pytest import approx

from shs.engine.codegen import sizes
from shs.engine.network import sizes as network_sizes
from shs.errors import InputError, ShsError
from shs.model import parse_model
from shs.simulation import Simulator, stalls

pytestmark = pytest.mark.filterwarnings("error")

SUM = "sum(x[j] for j in 1..N)"


def each(text):
    return f"for i in 1..N: {{{text}}}"


def model(nodes=4, **sections):
    usual = {"constants": f"N: {nodes}", "parameters": "a: 1.1, b: 0.7", "states": each("'x[i]': 1 + i / N")}
    sections = usual | {"metrics": f"m: 'mean({SUM})'"} | sections
    return parse_model("\n".join(["horizon: 2", *(f"{key}: {{{text}}}" for key, text in sections.items())]))


@pytest.fixture
def both(monkeypatch):
    """What `work` gives node by node, and by shape with sums and lists that count as long from three parts on."""

    def run(model, work, **options):
        outcomes = []
        for by_shape in (False, True):
            monkeypatch.setattr(sizes, "FEWEST_PARTS", 0 if by_shape else 10**9)
            simulator = Simulator(model, workers=1, compiled=False, **options)
            assert simulator.program.layout.by_shape == by_shape
            outcomes.append(work(simulator))
        return outcomes

    monkeypatch.setattr(network_sizes, "FEWEST_EVENTS", 10**9)
    monkeypatch.setattr(sizes, "WIDEST", 2)
    monkeypatch.setattr(sizes, "MOST_OWN", 2)
    return run


def assert_same(unrolled, shaped):
    assert (shaped.events, shaped.warnings) == (unrolled.events, unrolled.warnings)
    assert shaped.values == approx(unrolled.values, rel=1e-9, abs=1e-11)
    assert shaped.gradients == approx(unrolled.gradients, rel=1e-9, abs=1e-11)


DECAY = each("'x[i]': '-a * x[i] / (1 + i / 3)'")
FEATURES = {
    "tanks": {
        "inputs": each("'u[i]': {jumps: {dist: uniform, low: b, high: 2}, every: {dist: exponential, mean: a}}"),
        "flow": each("'x[i]': '-u[i] * sqrt(x[i]) + 0.1 * x[i]^(1 + i / 7)'"),
        "events": each("'e[i]': {when: 'x[i] <= b', reset: {'x[i]': 'x[i] + a'}}"),
    },
    "modes": {
        "automata": each(
            "'node[i]': {modes: {off: {flow: {'x[i]': '-b * x[i]'}}, on: {flow: {'x[i]': a}}, out: {}}, events: {"
            "'cold[i]': {from: off, when: 'x[i] <= 1', to: on}, 'warm[i]': {from: on, after: b / i, to: off}, "
            "'trips[i]': {from: [on, off], rate: 0.3, to: out}, "
            "'mends[i]': {from: [out, on], after: b / 2.9, to: off}}}"
        ),
    },
    "mean field": {
        "define": "all: 'sum(x[i]^2 for i in 1..N) / N'",
        "flow": each("'x[i]': 'a + 0.1 * sin(all - x[i]) / (1 + exp(-all))'"),
        "events": each("'e[i]': {when: 'x[i] >= 2 + all / 9', reset: {'x[i]': b * tanh(all)}}"),
    },
    "polynomials": {
        "states": each("'x[i]': i / N, 'v[i]': b * i"),
        "flow": each("'x[i]': 'v[i]', 'v[i]': -a - t / i"),
        "events": each("'e[i]': {when: 'x[i] <= 0 and v[i] < 0', reset: {'v[i]': '1 - b * v[i]'}}"),
        "metrics": "m: 'mean(sum(x[i] * v[i] for i in 1..N))', top: 'max(x_2)', low: 'min(v_3 + x_1)'",
    },
    "resets together": {
        "flow": DECAY,
        "events": f"e: {{when: '{SUM} < N * a', " + "reset: {x_1: 'x[N]', for i in 2..N: {'x[i]': 'x[i-1] + b'}}}",
    },
    "edge of a sum": {
        "states": "y: 0, " + each("'x[i]': i / N"),
        "flow": f"y: 'sqrt(max({SUM}, 0))', " + each("'x[i]': -a / i"),
        "metrics": "m: final(y)",
    },
    "kinks": {"flow": each("'x[i]': '-a * min(x[i], 1.1) - b * abs(x[i] - 0.6) + floor(x[i]) / 9'")},
    "an if on a sum": {
        "states": "y: 0, " + each("'x[i]': 1 + i / N"),
        "flow": f"y: 'a if {SUM} > 4 else b', " + DECAY,
        "events": "e: {after: 0.3, reset: {x_2: x_2 + b}}",
        "metrics": "m: final(y)",
    },
    "sliding": {"flow": each("'x[i]': 'a if x[i] < 2.1 + t / 9 else b - x[i] + t^3 / i'"), "nodes": 3},
    "noise": {"inputs": each("'w[i]': {noise: white, step: 0.3}"), "flow": each("'x[i]': 'x[i] * (b * w[i] - a)'")},
    "follows and stop": {
        "inputs": each("'u[i]': {dist: gamma, shape: 2, scale: b / 3}"),
        "flow": DECAY,
        "events": "end: {after: 1.7 * a, stop: true}, "
        + each(
            "'e[i]': {after: 'u[i]'}, "
            "'f[i]': {follows: 'e[i]', after: b, carry: {q: '2 - x[i]'}, reset: {'x[i]': 'x[i] + q'}}"
        ),
        "metrics": f"m: 'mean({SUM})', n: count(f_2), q: 'total(q, f_1)'",
    },
    "rates and draws": {
        "inputs": each("'u[i]': {dist: choice, values: [1, b, 0.1], weights: [a, i, 'x[i]']}"),
        "flow": DECAY,
        "events": each(f"'e[i]': {{rate: '3 * a * x[i] / (b + {SUM})', reset: {{'x[i]': 'x[i] + u[i]'}}}}"),
    },
}


@pytest.mark.parametrize("feature", FEATURES)
def test_each_feature_takes_the_same_path(both, feature):
    outcomes = both(model(**FEATURES[feature]), lambda s: (s.run_outputs(range(1)), s.record()), tolerance=1e-4)
    (unrolled, path), (shaped, own) = outcomes
    assert_same(unrolled, shaped)
    assert unrolled.gradients.any() and len(path.event) > 2
    assert (own.event, own.modes) == (path.event, path.modes)


@pytest.mark.parametrize(
    ("feature", "gradients"), [("rates and draws", "score"), ("follows and stop", "score"), ("modes", False)]
)
def test_the_other_kernels_agree_too(both, feature, gradients):
    options = {"gradients": gradients, "warmup": 0.5, "tolerance": 1e-4}
    assert_same(*both(model(**FEATURES[feature]), lambda s: s.run_outputs(range(2)), **options))


def test_a_stiff_path_has_its_closed_form(both):
    """The fast exchange keeps two thirds in y, from which it leaks. Only exact sums leave that slow rate intact."""
    stiff = model(
        constants="N: 2, k: 1e12",
        states=each("'x[i]': i, 'y[i]': 0"),
        flow=each("'x[i]': 'k * y[i] - 2 * k * x[i]', 'y[i]': '2 * k * x[i] - k * y[i] - a * y[i]'"),
        metrics="m: 'final(sum(x[i] + y[i] for i in 1..N))'",
    )
    left = 3 * math.exp(-4 / 3 * 1.1)
    for sample, is_stiff in both(stiff, lambda s: (s.run(range(1)), s.program.was_stiff)):
        assert is_stiff and sample.values.item() == approx(left, rel=1e-9)
        assert sample.gradients[0, 0, 0] == approx(-4 / 3 * left, rel=1e-9)


ODDITIES = {
    "tie": each("'e[i]': {after: a * i / i^2, reset: {'x[i]': 1}}") + ", f: {after: 0.55, reset: {x_2: 2}}",
    "bad_delay": each("'e[i]': {after: '1.6 - x[i]'}"),
    "negative_rate": each("'e[i]': {rate: '1e-3 * (x[i] - 1)'}"),
    "not_finite": each("'e[i]': {after: a, reset: {'x[i]': 'log(1 - x[i])'}}"),
    "endless_chain": "e: {when: x_3 < 1, reset: {x_3: x_3 - 1}}",
}


@pytest.mark.parametrize("code", ODDITIES)
def test_warnings_and_failures_are_the_same(both, monkeypatch, code):
    monkeypatch.setattr(stalls, "_STANDSTILL", 2000)

    def outcome(simulator):
        try:
            return [(warning.code, warning.message) for warning in simulator.run(range(1)).warnings]
        except ShsError as error:
            return [(error.code, error.message)]

    falling = model(flow=each("'x[i]': -b"), events=ODDITIES[code])
    unrolled, shaped = both(falling, outcome)
    assert shaped == unrolled and shaped[0][0] == code


def test_a_long_sum_is_equal_to_its_limit_within_round_off(both):
    level = model(
        states="n: 0, x_1: 1000.1, x_2: -1000, x_3: 0.1, x_4: 0.1",
        events=f"e: {{when: 'n < 1 and {SUM} <= 0.3 and {SUM} >= 0.3', reset: {{n: 1}}}}",
    )
    assert [sample.events for sample in both(level, lambda s: s.run(range(1)))] == [1, 1]


def leaking(nodes):
    """Each x starts at a, decays at its own rate, and is put back on reaching b."""
    return model(
        nodes,
        states=each("'x[i]': a"),
        flow=each("'x[i]': '-(1 + i / 103) * x[i]'"),
        events=each("'e[i]': {when: 'x[i] <= b', reset: {'x[i]': a}}"),
        metrics=f"m: 'final({SUM})'",
    )


def test_a_large_model_is_compiled_and_has_its_closed_form():
    simulator, rates = Simulator(leaking(100), workers=1), 1 + np.arange(1, 101) / 103
    cycles = np.floor(2 * rates / math.log(1.1 / 0.7))
    ends = 1.1 * (1.1 / 0.7) ** cycles * np.exp(-2 * rates)
    sample = simulator.run(range(1))
    assert simulator.program.layout.by_shape and sample.events == cycles.sum()
    assert sample.values.item() == approx(ends.sum(), rel=1e-8)
    assert sample.gradients.ravel() == approx([ends @ (cycles + 1) / 1.1, -ends @ cycles / 0.7], rel=1e-8)


def test_the_code_does_not_grow_and_the_tables_grow_in_proportion(monkeypatch):
    monkeypatch.setattr(sizes, "FEWEST_PARTS", 0)
    monkeypatch.setattr(sizes, "WIDEST", 2)
    monkeypatch.setattr(sizes, "MOST_OWN", 2)
    small, large = (Simulator(model(n, **FEATURES["mean field"]), compiled=False).program.kernel for n in (16, 64))
    assert large.source.count("\n") <= 1.05 * small.source.count("\n")
    assert len(large.layout.tables["indices"]) < 5 * len(small.layout.tables["indices"])


@pytest.mark.parametrize(
    ("limit", "cause"),
    [
        ("MOST_SHAPES", "more than 3 different shapes"),
        ("MOST_CODE", "characters of code"),
        ("MOST_BYTES", "4 states, with derivatives in 2 parameters"),
        ("MOST_STIFF_STATES", "It is stiff, and has 4 moving states"),
    ],
)
def test_a_model_beyond_a_limit_is_refused(monkeypatch, limit, cause):
    monkeypatch.setattr(sizes, "FEWEST_PARTS", 0)
    monkeypatch.setattr(sizes, limit, 3)
    with pytest.raises(InputError, match=f"too large to compile.*{cause}") as refusal:
        Simulator(leaking(4), compiled=False).program.form(stiff=True)
    assert refusal.value.code == "too_large"
