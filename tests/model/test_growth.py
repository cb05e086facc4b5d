"""Reading, lowering and analysing a model take work in proportion to its size. Work is counted in calls."""

import cProfile
import pstats
import re

import pytest
from running import simulator
from sympy.core.cache import clear_cache

from shs.description import describe
from shs.engine.structure import Structure
from shs.engine.symbolic import dependence, diffusion, functions, sliding, terms, translation
from shs.engine.symbolic.degrees import hides_poles, polynomial_degrees, written_degree
from shs.engine.symbolic.dependence import Dependence
from shs.engine.symbolic.lowering import lower
from shs.engine.symbolic.naming import Namer
from shs.engine.symbolic.obstacles import obstacles_to_score
from shs.errors import InputError
from shs.model import parse_model
from shs.model.expressions import evaluate

# Each line is an entry of a section. One that names i outside a sum is repeated for each node.
# ALL(term) is the term for each node, with commas.
NOISES = "inputs w[i]: {noise: white, step: 0.1}"
RELAYS = "define u[i]: 2 if x[i] < p[i] else 0"
FORMS = {
    "thermostats": """
        automata a[i]: {modes: {off: {flow: {"x[i]": "-x[i]"}}, on: {flow: {"x[i]": "3 - x[i]"}}}, events: {
            "up[i]": {from: off, when: "x[i] <= p[i]", to: on}, "down[i]": {from: on, when: "x[i] >= 2", to: off}}}
        metrics starts[i]: count(up[i])""",
    "tanks": """
        define out[0]: 1
        define out[i]: p[i] * sqrt(x[i])
        flow x[i]: out[i-1] - out[i]""",
    "functions": """
        constants xs[i]: [0, 1]
        flow x[i]: interp(t, xs_I, xs_I) + floor(p[i] * t) + abs(t - p[i])""",
    "poles": """
        define d[i]: tan(x[i]) if t < p[i] else 0
        flow x[i]: atan(d[i])""",
    "signals": """
        inputs j[i]: {jumps: {dist: gamma, shape: "p[i]", scale: 1}, every: 1, drift: 1}
        inputs l[i]: {levels: [0, "j[i]"], durations: [1, "j[i]"], transitions: [[0, 1], [1, 0]]}
        flow x[i]: l[i]""",
    "long lists": """
        inputs c: {dist: choice, values: [ALL("p[i]")], weights: [ALL("2 * p[i]")]}
        inputs l: {levels: [ALL("p[i]")], durations: [ALL(1)]}
        events e: {after: c, reset: {x_1: l}}
        flow x_2: max(ALL(p[i] * t))""",
    "hazards": """
        events e[i]: {rate: "p[i] - x[i]", reset: {"x[i]": "x[i] + 1"}}
        metrics m[i]: average(x[i], e[i])""",
    "stops": """
        flow x[i]: p[i]
        events e[i]: {when: "x[i] >= 2", stop: true}
        metrics m[i]: max(x[i]) + final(x[i]) + mean(x[i])""",
    "followers": """
        events e[0]: {after: 1}
        events e[i]: {follows: "e[i-1]", after: p_1, carry: {c: t}, reset: {"x[i]": c}}
        metrics m[i]: total(c, e[i])""",
    "statistics": """
        metrics m[i]: quantile(final(x[i]), 0.9) + E(mean(x[i]))
        constraints m[i] <= p[i]""",
    "one automaton of many modes": """
        modes m[0]: {}
        modes m[i]: {flow: {x_1: i}}
        events e[i]: {from: "m[i-1]", after: p_1, to: "m[i]"}""",
    "one mode for all": """
        modes up: {flow: {for i in 1..N: {"x[i]": "p[i]"}}}
        modes down: {}
        events e[i]: {from: up, when: "x[i] >= 2", to: down}
        events back: {from: down, after: 1, to: up}""",
    "a race of many": """
        modes idle: {}
        modes busy: {}
        events e[i]: {from: idle, rate: "p[i]", to: busy, reset: {"x[i]": 0}}
        events done: {from: busy, after: 1, to: idle}""",
    "one state for all": """
        states y: 0
        flow y: 1 if t < 1 else -y
        events e[i]: {when: "y >= p[i]", reset: {y: 0}}
        objective sum(mean(1 if y > p[i] else 0) for i in 1..N)""",
    "definitions that swap": """
        automata a[i]: {modes: {
            one: {define: {"b[i]": "c[i]", "c[i]": 1}}, two: {define: {"c[i]": "b[i]", "b[i]": 2}}}}
        flow x[i]: b[i]""",
    "long sums": """
        define all: sum(x[i] for i in 1..N)
        flow x[i]: all / N - x[i] + sqrt(norm)
        define norm: sum(x[i]^2 for i in 1..N)
        events full: {when: "sum(x[i] - p[i] for i in 1..N) >= 0", reset: {for i in 1..N: {"x[i]": 0}}}
        objective sum(mean(1 if x[i] > all / N else 0) for i in 1..N)""",
    "sums over modes": """
        automata a[i]: {modes: {off: {define: {"u[i]": 0}}, on: {define: {"u[i]": 1}}}, events: {
            "e[i]": {after: "p[i]", to: on, reset: {"x[i]": 0}}}}
        define all: sum(x[i] for i in 1..N)
        metrics load: mean(sum(u[i] for i in 1..N) / N) + mean(all) + final(all)""",
    "a chain of definitions": """
        define d[0]: 0
        define d[i]: max(d[i-1], x[i])
        flow x[i]: p_1
        events e[i]: {after: "1 + d[i]", reset: {"x[i]": "1 if d[i] > 2 else 0"}}
        metrics m[i]: final(d[i])""",
    "a chain in a constraint": """
        define d[0]: 0
        define d[i]: d[i-1] + p[i]
        constraints d[N] <= 1""",
    "noise": f"""
        {NOISES}
        inputs shaken[i]: x[i] * w[i]
        flow x[i]: shaken[i] - x[i]
        events e[i]: {{when: "x[i] == p[i]", reset: {{"x[i]": 0}}}}
        metrics m[i]: max(x[i])""",
    "noise in sums": f"""
        {NOISES}
        states y: 0
        flow x[i]: w[i]
        flow y: sum(w[i] for i in 1..N) / N
        events e: {{when: "sum(x[i]^2 for i in 1..N) / N >= 9", stop: true}}""",
    "noise and a mean field": f"""
        {NOISES}
        define all: sum(x[i] for i in 1..N) / N
        flow x[i]: all * w[i]
        events e[i]: {{when: "x[i] >= all + p[i]", reset: {{"x[i]": 0}}}}""",
    "noise through a chain": """
        inputs w: {noise: white, step: 0.1}
        define d[0]: 0
        define d[i]: sin(d[i-1]) + x[i]
        flow x[i]: d[i] * w
        events e[i]: {when: "d[i] >= p_1", stop: true}""",
    "sliding": f"""
        {RELAYS}
        flow x[i]: u[i] - 1""",
    "sliding in a line": f"""
        {RELAYS}
        define u[N+1]: 1
        flow x[i]: u[i] - u[i+1]
        events e[i]: {{after: 1, reset: {{"x[i]": 0}}}}""",
    "sliding in sums": f"""
        {RELAYS}
        define d[0]: 0
        define d[i]: d[i-1] + u[i]
        flow x[i]: u[i] - 1
        metrics load: mean(sum(u[i] for i in 1..N) / N) + mean(d[N] if t > 1 else 0)""",
    "sliding at levels in a chain": """
        define d[0]: 0
        define d[i]: d[i-1] + p[i] * sin(t)
        flow x[i]: 1 if x[i] < d[i] else -1""",
}
DESCRIBED = ("sums over modes", "one automaton of many modes")


def text_of(form, nodes):
    sections = {}
    common = f"constants N: {nodes}\nparameters p[i]: 1\nstates x[i]: 1\nmetrics level: mean(sum(x[i] for i in 1..N))"
    lines = re.sub(r"\{\n\s*", "{", f"{common}\n{form}").splitlines()
    for section, entry in (line.strip().split(" ", 1) for line in lines if line.strip()):
        entry = re.sub(r"ALL\(([^()]*)\)", lambda found: ", ".join(unrolled(found[1], nodes)), entry)
        is_repeated = "[i]" in entry.split(" ")[0]
        sections.setdefault(section, []).extend(unrolled(entry, nodes) if is_repeated else [entry])
    return "horizon: 2\n" + "".join(
        f"{section}:\n" + "".join(f"  {'- ' * (section == 'constraints')}{entry}\n" for entry in entries)
        for section, entries in sections.items()
    )


def unrolled(text, nodes):
    return [re.sub(r"\bi\b|(?<=_)I\b", str(node), text) for node in range(1, nodes + 1)]


def analyse(model):
    Structure(model).digest()
    automaton = lower(model, for_score=any(event.trigger == "rate" for event in model.events.values()))
    Dependence(automaton).first_reasons()
    for analysis in (obstacles_to_score, polynomial_degrees, written_degree, hides_poles):
        analysis(automaton)
    named = Namer(automaton)
    return [named(guard.expr) for guard in automaton.guards]


def lower_thresholds(monkeypatch):
    """So that a few nodes take the forms that are meant for many."""
    for module in (diffusion, sliding, terms):
        monkeypatch.setattr(module, "FEW", 1)
    monkeypatch.setattr(dependence, "_MOST_NAMED", 2)
    monkeypatch.setattr(translation, "_INLINED_SIZE", 4)
    monkeypatch.setattr(functions.is_short, "__defaults__", (3,))
    monkeypatch.setattr(functions, "_MOST_EXPANDED", 2)
    monkeypatch.setattr(functions, "_MOST_TRIED", 1)


def calls(form, nodes):
    """Of each function of shs, and of all functions."""
    text, profile = text_of(FORMS[form], nodes), cProfile.Profile(builtins=False, subcalls=False)
    clear_cache()
    with profile:
        analyse(model := parse_model(text))
        if form in DESCRIBED:
            describe(model)
    stats = pstats.Stats(profile)
    return {key: row[1] for key, row in stats.stats.items() if "shs" in key[0]} | {"all": stats.total_calls}


@pytest.mark.parametrize("form", FORMS)
def test_no_function_is_called_for_each_pair_of_nodes(form, monkeypatch):
    lower_thresholds(monkeypatch)
    few, many = calls(form, 3), calls(form, 8)
    assert {key: (few.get(key), count) for key, count in many.items() if count > 4 * few.get(key, 0) + 20} == {}


def test_a_chain_of_a_thousand_definitions_needs_no_deep_stack():
    chain = "define: {d_0: %s, for i in 1..1000: {'d[i]': '%s'}}"
    text = "{parameters: {p: 1}, states: {x: 1}, metrics: {m: mean(x)}, %s, %s}"
    (constraint,) = parse_model(text % (chain % ("p", "p + d[i-1]"), "constraints: [d_1000 <= 1]")).constraints
    assert evaluate(constraint.excess, {"p": 2}) == 2001
    with pytest.raises(InputError, match="with its definitions written out, the constraint is over the limit"):
        parse_model(text % (chain % ("p", "sin(d[i-1])"), "constraints: [d_1000 <= 1]"))


def test_too_many_coupled_boundaries_are_refused(monkeypatch):
    monkeypatch.setattr(sliding, "MOST_COUPLINGS", 0)
    monkeypatch.setattr(sliding, "COUPLINGS_EACH", 5)
    with pytest.raises(InputError, match="6 boundaries.*too many of them affect one another"):
        lower(parse_model(text_of("flow x_1: sum(1 if x_1 < p[i] else -1 for i in 1..N)", 6)))


SHARED = {
    "sliding": """
        define u[i]: 2 + x[i] / 5 if x[i] < p[i] + i / 9 + sin(t) / 7 else 0
        define d[0]: 0
        define d[i]: 0.9 * d[i-1] + u[i]^2
        flow x[i]: u[i] - 1
        states y: 0
        flow y: p_1 * sum(u[i] for i in 1..N) / N - (3 if y > 0.1 else 0)
        metrics load: mean(y * d[N] + d[2] if t > 1 else 2 * sum(u[i]^3 for i in 1..N))""",
    "noise": f"""
        {NOISES}
        define all: x_1 * x_2 / 2 + x_1 / 2
        flow x[i]: (p_1 * all if t < 1 else x[i]) * w[i] / 3
        events e: {{when: x_1 >= all + 0.1, reset: {{x_2: x_2 + 1}}}}
        events floor: {{when: x_1 < 0.8, reset: {{x_1: 0.8}}}}
        events meets: {{when: all == 1.1}}
        metrics top: max(all * x_2) + count(meets)""",
}


@pytest.mark.parametrize("form", SHARED)
def test_the_forms_for_many_nodes_give_the_same_paths(form, monkeypatch):
    plain = simulator(text := text_of(SHARED[form], 2))
    lower_thresholds(monkeypatch)
    shared = simulator(text)
    assert plain.program.kernel.source != shared.program.kernel.source
    wanted, got = plain.run(range(2)), shared.run(range(2))
    assert got.values == pytest.approx(wanted.values, rel=1e-8) and got.events == wanted.events
    assert got.gradients == pytest.approx(wanted.gradients, rel=1e-7)


@pytest.mark.parametrize("form", ["a race of many", "a chain of definitions"])
def test_one_reason_for_many_events_spoils_the_same_gradients(form, monkeypatch):
    automaton = lower(parse_model(text_of(FORMS[form].replace("p_1", "p[i]"), 5)))
    each = Dependence(automaton).first_reasons()
    monkeypatch.setattr(dependence, "_MOST_NAMED", 1)
    together = Dependence(automaton).first_reasons()
    assert together != each and all(together[certain].keys() == each[certain].keys() for certain in each)
