"""The network pass gives the general pass's events, values, gradients, warnings and failures, to round-off."""

import functools

import numpy as np
import pytest
import random_networks
from pytest import approx

from shs import load_model
from shs.engine import stages
from shs.engine.network import sizes
from shs.engine.network.runtime import watching
from shs.engine.symbolic.graphs import Graph
from shs.errors import ShsError
from shs.model import parse_model
from shs.simulation import Simulator, stalls
from shs.simulation.blocks import run_block
from shs.simulation.machine import Program

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def both(monkeypatch):
    """What `work` gives under the general pass and under the network pass."""

    def run(model, work, **options):
        outcomes = []
        for is_network in (False, True):
            monkeypatch.setattr(sizes, "FEWEST_EVENTS", 0 if is_network else 10**9)
            simulator = Simulator(model, workers=1, compiled=False, **options)
            assert simulator.program.is_network == is_network
            outcomes.append(work(simulator))
        return outcomes

    return run


def close(numbers):
    return approx(numbers, rel=1e-9, abs=1e-11)


def assert_same_sample(general, network):
    assert (network.events, network.warnings) == (general.events, general.warnings)
    assert network.values == close(general.values)
    assert network.gradients == close(general.gradients)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", ["fluid", "queueing", "reactions", "hedging", "supply"])
def test_random_networks_take_the_same_path(both, kind, seed):
    model = getattr(random_networks, kind)(seed, 3, horizon=5)
    (general, path), (network, own) = both(model, lambda each: (each.run_outputs(range(1, 2)), each.record(1)))
    assert_same_sample(general, network)
    assert not network.gradients[general.gradients == 0].any()
    assert general.events > 10 and general.gradients.any()
    assert (own.event, own.modes) == (path.event, path.modes)
    assert own.draws == [close(draws) for draws in path.draws]
    assert own.time == close(path.time) and own.time_derivative == close(path.time_derivative)
    for name, derivatives in path.derivatives.items():
        assert own.states[name] == close(path.states[name]) and own.derivatives[name] == close(derivatives)


@pytest.mark.parametrize(("kind", "gradients"), [("reactions", "score"), ("queueing", "score"), ("fluid", False)])
def test_the_other_kernels_agree_too(both, kind, gradients):
    model = getattr(random_networks, kind)(2, 3, horizon=4)
    assert_same_sample(*both(model, lambda each: each.run_outputs(range(2)), gradients=gradients, warmup=1))


LONG_SUMS = """
    horizon: 3
    constants: {N: 14}
    parameters: {limit: 9, pace: 1.1}
    inputs:
      for i in 1..N:
        push[i]: {jumps: {dist: uniform, low: 0, high: pace}, every: {dist: exponential, mean: 3}, drift: 0.1 / i}
    states:
      spent: 0
      for i in 1..N:
        x[i]: 0
    define: {all: "sum(x[i] for i in 1..N)"}
    flow:
      for i in 1..N:
        x[i]: push[i]
    events:
      vents: {when: all >= limit, reset: {x_1: x_1 - 4, spent: "spent + sum(i * x[i] for i in 1..N)"}}
    metrics: {level: mean(all / N + x_2), spent: final(spent + all)}
"""


def test_long_sums_are_cut_up_and_compiled(both):
    general, network = both(parse_model(LONG_SUMS), lambda each: each.run(range(2)))
    assert_same_sample(general, network)
    assert_same_sample(general, Simulator(parse_model(LONG_SUMS), workers=1).run(range(2)))
    assert general.values[:, 1].min() > 50  # it has vented


COUNTER = "states: {x: 0, y: 0, n: 0}, flow: {x: 1, y: 1 / (9 - n)}, metrics: {m: integral(x + y + n)}"
ODDITIES = {
    "guard and timer": ("tie", "events: {e: {when: x >= a, reset: {x: 0}}, f: {after: 1, reset: {n: n + 1}}}"),
    "two timers": ("tie", "events: {e: {after: a, reset: {x: 0}}, f: {after: 1, reset: {n: x}}}"),
    "two guards": ("tie", "events: {e: {when: x >= 1 and n < 1, reset: {n: 1}}, f: {when: x >= a, reset: {x: 0}}}"),
    "at the horizon": ("tie", "events: {e: {after: 2.5 * a, reset: {n: 1}}}"),
    "resting guard": ("tie", "events: {e: {when: n + 1 > a, reset: {n: -1}}}"),
    "kink": ("tie", "events: {e: {after: 0.7, reset: {n: 'max(a, 1)'}}}"),
    "touch": ("grazing", "events: {e: {when: 2 * x - x * x * a >= 1 and n < 1, reset: {n: 1}}}"),
    "agreeing timers": (None, "events: {e: {after: 0.4 * a, reset: {x: 0}}, f: {after: 0.8 * a, reset: {n: n + 1}}}"),
    "steps": (None, "events: {e: {when: 'floor(2.1 * a * x) + sign(x - 0.3) > 3', reset: {x: 0, n: n + 1}}}"),
    "curve": (None, "events: {e: {when: 'interp(x, [0.2, a, 2], [0, 3, 4]) > 3.2', reset: {x: 0, n: n + 1}}}"),
    "briefly infinite": (None, "events: {e: {after: 0.7 * a, reset: {n: 9}}, f: {when: n > 8, reset: {n: x}}}"),
    "stop": (None, "events: {e: {when: x >= 1.3 * a, stop: true, reset: {y: y * t}}}"),
    "stop at a tie": ("tie", "events: {e: {when: x >= a, stop: true}, f: {after: 1, reset: {n: 1}}}"),
    "peak": (None, "objective: 'max(x * (2 * a - x)) - min((x - a)^2 * x - x)'"),
    "equal peaks": ("tie", "events: {e: {when: x >= a + n * (1 - a), reset: {x: 0, n: 1}}}, objective: max(x)"),
    "unseen peak": (None, "events: {e: {after: a, reset: {n: 3}}}, objective: 'max(x * n if n < 1 else x)'"),
    "endless delay": (None, "events: {e: {after: 0.3 * a}, f: {follows: e, after: 1 / n, reset: {x: 0}}}"),
    "tied followers": ("tie", "events: {e: {after: 0.7}, f: {follows: e, after: a * abs(1.7 - t), reset: {x: x / 2}}}"),
    "pending": ("too_many_pending", "events: {e: {after: 0.1}, f: {follows: e, after: 2 * a, most_pending: 17}}"),
    "follower's delay": ("bad_delay", "events: {e: {after: 0.3}, f: {follows: e, after: a - x}}"),
    "falling rate": ("negative_rate", "events: {e: {after: 0.3, reset: {n: n + 1}}, f: {rate: 0.001 * (a - x)}}"),
    "rate that touches 0": (None, "events: {e: {when: x >= a, reset: {x: 0}}, f: {rate: 0.001 * (a - x)}}"),
    "flow": ("not_finite", "events: {e: {after: 0.7 * a, reset: {n: 9}}}"),
    "delay": ("bad_delay", "events: {e: {after: a - x, reset: {x: 2 * x}}}"),
    "rate": ("negative_rate", "events: {e: {after: a, reset: {n: n + 1}}, f: {rate: 0.001 - n}}"),
    "argument": ("bad_argument", "inputs: {u: {dist: uniform, low: x, high: a}}, events: {e: {after: u}}"),
    "state": ("not_finite", "events: {e: {after: a, reset: {n: 1 / n}}}"),
    "guard": ("not_finite", "events: {e: {after: a, reset: {n: -1}}, f: {when: sqrt(n) > 1, reset: {n: 0}}}"),
    "endless": ("endless_chain", "events: {e: {when: x >= a, reset: {n: n - 1}}}"),
}


@pytest.mark.parametrize(("code", "text"), ODDITIES.values(), ids=ODDITIES)
def test_warnings_and_failures_are_the_same(both, monkeypatch, code, text):
    monkeypatch.setattr(stalls, "_STANDSTILL", 100_000)

    def outcome(simulator):
        try:
            return simulator.run(range(1))
        except ShsError as error:
            return error

    general, network = both(parse_model(f"{{horizon: 2.5, parameters: {{a: 1}}, {COUNTER}, {text}}}"), outcome)
    if isinstance(general, ShsError):
        assert (network.code, network.message) == (code, general.message)
    else:
        assert_same_sample(general, network)
        assert [warning.code for warning in general.warnings][:1] == [code] * bool(code)


def test_a_stop_in_the_warm_up_fails(both):
    def outcome(simulator):
        with pytest.raises(ShsError, match="warm-up") as caught:
            simulator.run(range(1))
        return caught.value.message

    model = parse_model(f"{{horizon: 3, {COUNTER}, events: {{e: {{after: 1, stop: true}}}}}}")
    general, network = both(model, outcome, warmup=2)
    assert network == general


@pytest.mark.parametrize("kind", ["hedging", "supply"])
def test_sliding_followers_and_extremes_are_compiled(both, kind):
    model = getattr(random_networks, kind)(2, 3)
    general, _ = both(model, lambda each: each.run_outputs(range(2)), warmup=0.5)
    assert_same_sample(general, Simulator(model, workers=1, warmup=0.5).run_outputs(range(2)))


def test_many_pending_firings_each_keep_their_derivatives(monkeypatch):
    """Firing k comes at k / 32 + a (1 + k / 32), and brings b k / 32."""
    monkeypatch.setattr(sizes, "FEWEST_EVENTS", 0)
    text = """
        horizon: 4
        parameters: {a: 1.01, b: 2}
        states: {x: 0}
        events:
          sent: {after: 1 / 32}
          comes: {follows: sent, after: a * (1 + t), carry: {lot: b * t}, reset: {x: x + lot}}
        metrics: {m: integral(x)}
    """
    sent = np.arange(1, 48) / 32
    left = 4 - sent - 1.01 * (1 + sent)
    sample = Simulator(parse_model(text), compiled=False).run(range(2))
    assert sample.values[:, 0] == close([2 * sent @ left] * 2)
    assert sample.gradients[1, 0] == close([-2 * sent @ (1 + sent), sent @ left])


def test_an_automaton_may_have_many_modes_and_a_condition_many_parts(both):
    ring = ", ".join(f"e{k}: {{from: m{k}, when: x >= a * {k + 1} / 70, to: m{(k + 1) % 70}}}" for k in range(69))
    modes = ", ".join(f"m{k}: {{flow: {{y: {k % 3}}}}}" for k in range(70))
    hits = " or ".join(f"(y > {0.81 + k / 99} * a and x < {1 + k / 70})" for k in range(40))
    text = f"""
        horizon: 1.5
        parameters: {{a: 1.1}}
        states: {{x: 0, y: 0}}
        flow: {{x: 1}}
        modes: {{{modes}}}
        events: {{{ring}, hit: {{from: [m0, m40, m64, m66, m69], when: "{hits}", reset: {{y: 0}}}}}}
        metrics: {{m: mean(y), hits: count(hit)}}
    """
    general, network = both(parse_model(text), lambda each: each.run(range(1)))
    assert_same_sample(general, network)
    assert general.values[0, 1] == 1


def test_a_change_stops_at_the_first_node_that_it_sets_off(monkeypatch):
    """Each pulse starts the first buffer. Until that has fired, it would seem to pass through all the empty ones."""
    text = load_model("tandem_line").text.replace(
        "low: 0.5, high: 1.7}, every: {dist: exponential, mean: 2}", "low: 1 + i, high: 2 + i}, every: 99"
    )
    text = text.replace(
        "{jumps: {dist: uniform, low: 0, high: 2}, every: {dist: exponential, mean: 1}}",
        "{levels: [0, 99], durations: [1, 0.001]}",
    )
    judged, judge = [], watching.watch_level
    monkeypatch.setattr(watching, "watch_level", lambda s, *rest: (judged.append(s.t), judge(s, *rest)))
    model = parse_model(text).override(constants={"N": 40}, horizon=4.5)
    sample = Simulator(model, compiled=False).run(range(1))
    assert sample.events == 16  # four pulses begin and end, and the first buffer starts and empties
    assert np.count_nonzero(judged) <= 8


SHARED_GUARDS = """
    horizon: 4
    constants: {N: 13}
    parameters: {a: 1.1, limit: 0.35}
    inputs:
      alarm: {levels: [0, 1], durations: [2.3, 0.4]}
      for i in 1..N:
        pause[i]: {dist: exponential, mean: 9 * a}
    states: {heat: 0, n: 0}
    flow: {heat: 1}
    events: {cools: {after: 0.61, reset: {heat: 0}}}
    automata:
      for i in 1..N:
        machine[i]:
          modes: {idle: {}, busy: {}, halted: {}}
          events:
            starts[i]: {from: idle, after: "pause[i]", to: busy}
            trips[i]: {from: busy, when: heat >= limit or floor(9 * heat) == 1, to: idle, reset: {n: n + 1}}
            halts[i]: {from: idle, when: alarm > 0, to: halted}
            resumes[i]: {from: halted, after: 0.5 + i / 50, to: idle}
    metrics: {m: integral(n)}
"""


def test_a_guard_that_many_nodes_share_is_active_while_any_watches_it(both):
    (general, path), (network, own) = both(parse_model(SHARED_GUARDS), lambda each: (each.run(range(3)), each.record()))
    assert_same_sample(general, network)
    assert general.gradients.all() and own.event == path.event


def test_a_change_of_mode_leaves_a_shared_guard_alone(monkeypatch):
    """The alarm rests on 0 throughout, and some machine is always idle."""
    judged, judge = [], watching.watch_level
    monkeypatch.setattr(watching, "watch_level", lambda s, *rest: (judged.append(s.t), judge(s, *rest)))
    model = parse_model(SHARED_GUARDS.replace(" or floor(9 * heat) == 1", "")).override(constants={"N": 40}, horizon=2)
    assert Simulator(model, compiled=False).run(range(1)).events > 12
    assert not any(judged)


def test_a_shared_guard_wakes_only_the_events_that_are_feasible(monkeypatch):
    """The first machine takes the crew and frees it, again and again. The others never need it."""
    text = """
        horizon: 5
        states: {busy: 0}
        automata:
          for i in 1..40:
            machine[i]:
              modes: {runs: {}, waits: {}, mended: {}}
              events:
                fails[i]: {from: runs, after: 0.3 + 9 * (i - 1), to: waits}
                taken[i]: {from: waits, when: busy < 1, to: mended, reset: {busy: 1}}
                done[i]: {from: mended, after: 0.4, to: runs, reset: {busy: 0}}
        metrics: {m: mean(busy)}
    """
    tested, has_sign = [], watching.has_sign
    counted = functools.wraps(has_sign)(lambda s, *rest: (tested.append(s.t), has_sign(s, *rest))[1])
    monkeypatch.setattr(watching, "has_sign", counted)
    sample = Simulator(parse_model(text), compiled=False).run(range(1))
    assert sample.values.item() == close(7 * 0.4 / 5)
    assert 7 <= np.count_nonzero(tested) <= sample.events


def test_a_flow_that_changes_back_within_an_instant_leaves_no_false_tie(both):
    text = """
        horizon: 9
        parameters: {a: 0.77}
        states: {x: 0, rate: 0}
        flow: {x: rate}
        events:
          surges: {after: 1.3 * a, reset: {rate: 1000 * t}}
          eases: {when: rate > 1, reset: {rate: 0.001 * t}}
          rests: {when: 0 < rate < 1, reset: {rate: 0}}
          overflows: {when: x > 0 and t > 20}
        metrics: {m: final(x)}
    """
    for sample in both(parse_model(text), lambda each: each.run(range(1))):
        assert (sample.gradients.item(), sample.warnings) == (0, ())


SOURCES = """
    horizon: 6
    parameters: {a: 1.3, b: 0.4}
    inputs:
      load: {trace: load.csv, time: t, value: v, hold: linear}
      sizes: {trace: load.csv, value: v}
      phase: {levels: [a, 0], durations: [{dist: gamma, shape: a, scale: b}, b], transitions: [[0.5, 0.5], [1, 0]]}
      pick: {dist: choice, values: [b, 1, 2], weights: [a, 1, 1]}
      wait: {dist: triangular, low: 0.5, mode: 0.5 + b, high: 2}
    states: {x: 0, y: 0}
    flow: {x: load * phase, y: 1}
    events:
      e: {when: y == 1.1 * a, reset: {y: 0, x: x * pick}}
      f: {after: wait, reset: {x: x + sizes * wait}}
    metrics: {m: mean(x), n: "average(x, f)"}
"""


def test_every_kind_of_source_is_compiled(both, tmp_path):
    (tmp_path / "load.csv").write_text("t,v\n" + "".join(f"{k / 2},{k % 5}\n" for k in range(30)))
    model = parse_model(SOURCES, file=tmp_path / "model.yaml")
    general, _ = both(model, lambda each: each.run(range(3)))
    assert_same_sample(general, Simulator(model, workers=1).run(range(3)))


def test_a_live_path_goes_on_from_a_snapshot_with_another_theta(both):
    def windows(simulator):
        path, later = simulator.start(), simulator.start()
        first = path.advance(6)
        assert later.restore(path.snapshot())
        second = later.advance(12, [0.2, 0.6, 0.4])
        later.restart_derivatives()
        return first, second, later.advance(20)

    for general, network in zip(
        *both(load_model("tandem_line").override(theta={"capacity": 0.5}), windows), strict=True
    ):
        assert_same_sample(general, network)
        assert general.gradients.any()


@pytest.mark.parametrize("kind", ["hedging", "supply"])
def test_a_live_path_slides_and_keeps_its_pending_firings(both, kind):
    def windows(simulator):
        path, theta = simulator.start(), np.array([each.value for each in simulator.model.parameters.values()])
        first = path.advance(2.1)
        second = path.advance(4.1, 1.05 * theta)
        path.restart_derivatives()
        return first, second, path.advance(6.1)

    text = getattr(random_networks, kind)(4, 3).text.replace("stop: true", "reset: {stock0: 0, stock1: 0, stock2: 0}")
    for general, network in zip(*both(parse_model(text), windows), strict=True):
        assert_same_sample(general, network)


def test_windows_each_have_their_results(both):
    def rows(simulator):
        program = Program(simulator.model, 0, 1e-9, 0.0, True, False, windows=4)
        return run_block(program, range(2), np.full((1, 3), 0.5), False)[0]

    model = parse_model(load_model("tandem_line").text.replace("mean(", "final("))
    general, network = both(model.override(horizon=9), rows)
    assert network == close(general)


def test_a_longer_line_has_the_same_code():
    sources = [
        Simulator(load_model("tandem_line").override(constants={"N": nodes}), compiled=False).program.kernel.source
        for nodes in (13, 60)
    ]
    assert len(sources[0]) == len(sources[1]) and "network_loop" in sources[0]


def test_a_compile_names_its_stages():
    heard = []
    with stages.listening(heard.append):
        Simulator(load_model("single_node"), compiled=False)
    assert heard == ["finding the guards and events", None, "deriving the equations", None]


@pytest.mark.parametrize("seed", range(5))
def test_marks_spread_to_all_that_they_reach(seed):
    random, graph = np.random.default_rng(seed), Graph()
    for cause, effect in random.integers(40, size=(55, 2)).tolist():
        graph.link([cause], effect)
    spread = graph.spread({node: 1 << node for node in range(8)})
    for start in range(8):
        assert {node for node, bits in spread.items() if bits >> start & 1} == graph.reach([start])
