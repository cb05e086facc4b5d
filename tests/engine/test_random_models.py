"""Small random models, checked against scipy, against differences, and under a change of units."""

import re

import numpy as np
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from pytest import approx
from running import one_path
from scipy.integrate import solve_ivp

HORIZON = 3.0
THETA = {"a": 0.8, "b": 1.1}
FUNCTIONS = {"sin": np.sin, "cos": np.cos, "exp": np.exp, "tanh": np.tanh, "sqrt": np.sqrt, "atan": np.arctan}
FUNCTIONS |= {"interp": np.interp, "floor": np.floor, "sign": np.sign}
POLYNOMIAL = ["1", "a", "b * t", "a * t**2 / 4", "t % (a + 0.33)", "interp(t, [0.2, a, 2 * b], [1, -b, a])"]
CURVED = [
    "sin(x + t)",
    "-a * y",
    "cos(b * x)",
    "tanh(y)",
    "exp(-x**2)",
    "sqrt(1 + y**2) / 2",
    "atan(a * x)",
    "abs(y - a)",
]
GUARDS = ["b", "b + t / 5", "b + a * t**2 / 9", "b + sin(3 * t) / 4", "b + atan(y) / 3"]
RESETS = ["0", "x / 3 - a / 5", "-sin(t) * a / 2", "atan(y) / 4 - b / 9"]
COSTS = ["x", "x * y", "max(x - a / 2, 0)", "(1 if x > a / 3 else 0)", "(x - b)**2"]
COSTS += ["floor(2 * x + a)", "y * sign(x - a / 2)", "interp(x, [0.1, a, 2], [y, 2, b])"]

METRICS = """top: max(x + y), low: min(x), took: duration, sum: "total(x * t, meets)", echoes: "total(k + y, echo)" """
MORE = st.sampled_from(["t + y >= 2 * b + a / 3", "t > 9"]).map(
    """\
          echo: {{follows: meets, after: a + y^2, carry: {{k: b * t}}, reset: {{Y: Y + k / 9}}}}
          ends: {{when: {}, stop: true, reset: {{X: X + a}}}}
""".format
)

weights = st.integers(-9, 9).map(lambda n: n / 11)
seeded = settings(max_examples=25, derandomize=True, deadline=None, database=None)


@st.composite
def models(draw):
    """x rises to a moving guard and is reset. It then follows another flow until a clock, set by θ, runs out."""
    terms = st.sampled_from(POLYNOMIAL + (CURVED if draw(st.booleans()) else []))

    def flow(base):
        return f"{base} + {draw(weights)} * ({draw(terms)}) + {draw(weights)} * ({draw(terms)})"

    return {
        "rising": flow("1.7"),
        "resting": flow("0.1"),
        "y": flow("0"),
        "guard": draw(st.sampled_from(GUARDS)),
        "reset": draw(st.sampled_from(RESETS)),
        "delay": draw(st.sampled_from(["0.37", "a / 3", "a * b / 2 + x**2 / 7"])),
        "cost": draw(st.sampled_from(COSTS)),
    }


def text(parts, length=1.0, duration=1.0, more=""):
    """The model with its states in units of `length` and its time in units of `duration`."""
    written = {key: re.sub(r"\bt\b", "s", part) for key, part in parts.items()}
    speed = length / duration
    return f"""
        horizon: {HORIZON * duration}
        parameters: {THETA}
        states: {{X: 0, Y: {0.3 * length}}}
        define: {{x: X / {length}, y: Y / {length}, s: t / {duration}}}
        flow: {{Y: "{speed} * ({written["y"]})"}}
        modes:
          rising: {{flow: {{X: "{speed} * ({written["rising"]})"}}}}
          resting: {{flow: {{X: "{speed} * ({written["resting"]})"}}}}
        events:
          meets:
            from: rising
            when: X >= {length} * ({written["guard"]})
            to: resting
            reset: {{X: "{length} * ({written["reset"]})"}}
          resumes: {{from: resting, after: "{duration} * ({written["delay"]})", to: rising}}
{more}        metrics: {{cost: "mean({written["cost"]})", end: final(x + y){", " + METRICS if more else ""}}}
    """


def by_scipy(parts):
    code = {key: compile(part, key, "eval") for key, part in parts.items()}

    def value(key, t, z):
        return eval(code[key], FUNCTIONS | THETA | {"t": t, "x": z[0], "y": z[1]})

    def meets(t, z):
        return z[0] - value("guard", t, z)

    meets.terminal = True
    t, z, mode, until = 0.0, np.array([0, 0.3, 0]), "rising", HORIZON
    while t < HORIZON:
        if mode == "resting" or meets(t, z) < 0:
            solution = solve_ivp(
                lambda t, z, mode=mode: [value(key, t, z) for key in (mode, "y", "cost")],
                (t, until),
                z,
                events=meets if mode == "rising" else None,
                method="DOP853",
                rtol=1e-12,
                atol=1e-12,
                max_step=0.1,
            )
            t, z = solution.t[-1], solution.y[:, -1]
        if t < HORIZON and mode == "rising":
            z[0] = value("reset", t, z)
            mode, until = "resting", min(t + value("delay", t, z), HORIZON)
        else:
            mode, until = "rising", HORIZON
    return {"cost": z[2] / HORIZON, "end": z[0] + z[1]}


@seeded
@given(models())
def test_values_agree_with_scipy(parts):
    assert one_path(text(parts)).value == approx(by_scipy(parts), rel=1e-7, abs=1e-8)


@seeded
@given(models(), st.sampled_from([*THETA]), MORE)
def test_gradients_agree_with_small_differences(parts, name, more):
    got = one_path(text(parts, more=more), tolerance=1e-12)
    assume(not got.warnings)
    above, below = (
        one_path(text(parts, more=more), tolerance=1e-12, gradients=False, theta={name: THETA[name] + step})
        for step in (1e-6, -1e-6)
    )
    for metric in got.value:
        difference = (above.value[metric] - below.value[metric]) / 2e-6
        assert got.gradient[metric, name] == approx(difference, rel=1e-5, abs=1e-6)


@seeded
@given(models(), st.sampled_from([1e-12, 1e9]), st.sampled_from([1e-9, 1e9]))
def test_units_do_not_matter(parts, length, duration):
    plain, scaled = one_path(text(parts)), one_path(text(parts, length, duration))
    assert scaled.value == approx(plain.value, rel=1e-8, abs=1e-9)
    assert scaled.gradient == approx(plain.gradient, rel=1e-7, abs=1e-8)
    assert (scaled.events, scaled.warnings) == (plain.events, plain.warnings)
