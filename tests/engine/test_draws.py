"""Random inputs: their laws, the derivatives of their draws, and their streams."""

import numpy as np
import pytest
from pytest import approx
from running import one_path, simulator
from scipy import stats

from shs import InputError, parse_model
from shs.simulation import Simulator

# the arguments of each distribution, and its law in scipy
LAWS = {
    "uniform": ({"low": -1, "high": 2}, lambda low, high: stats.uniform(low, high - low)),
    "exponential": ({"mean": 2}, lambda mean: stats.expon(scale=mean)),
    "exponential ": ({"rate": 3}, lambda rate: stats.expon(scale=1 / rate)),
    "normal": ({"mean": 1, "sd": 2}, lambda mean, sd: stats.norm(mean, sd)),
    "lognormal": ({"mu": 0.3, "sigma": 0.7}, lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu))),
    "gamma": ({"shape": 2.5, "scale": 2}, lambda shape, scale: stats.gamma(shape, scale=scale)),
    "gamma ": ({"shape": 0.1, "scale": 1}, lambda shape, scale: stats.gamma(shape, scale=scale)),
    "weibull": ({"shape": 1.7, "scale": 2}, lambda shape, scale: stats.weibull_min(shape, scale=scale)),
    "pareto": ({"shape": 2.2, "scale": 3}, lambda shape, scale: stats.pareto(shape, scale=scale)),
    "triangular": (
        {"low": 1, "mode": 2, "high": 5},
        lambda low, mode, high: stats.triang((mode - low) / (high - low), low, high - low),
    ),
    "beta": ({"a": 0.7, "b": 3}, stats.beta),
}
DISCRETE = {
    "{dist: bernoulli, p: 0.3}": stats.bernoulli(0.3),
    "{dist: poisson, mean: 0.4}": stats.poisson(0.4),
    "{dist: poisson, mean: 900}": stats.poisson(900),
    "{dist: choice, values: [1, 5, 7], weights: [1, 0, 3]}": stats.rv_discrete(values=([1, 7], [0.25, 0.75])),
    "{dist: choice, values: [one, 2, 4], weights: [one, 2, 1]}": stats.rv_discrete(
        values=([1, 2, 4], [0.25, 0.5, 0.25])
    ),
    "{dist: choice, values: [3, 4]}": stats.randint(3, 5),
}


@pytest.fixture(scope="module")
def draws():
    """One compiled model draws from every distribution."""
    specs = [
        f"{{dist: {name}, {', '.join(f'{key}: {key}{k}' for key in arguments)}}}"
        for k, (name, (arguments, _)) in enumerate(LAWS.items())
    ] + [*DISCRETE]
    theta = {f"{key}{k}": value for k, (arguments, _) in enumerate(LAWS.values()) for key, value in arguments.items()}
    numbers = range(len(specs))
    built = simulator(
        f"""
        horizon: 1
        parameters: {theta}
        constants: {{one: 1}}
        inputs: {{{", ".join(f"u{k}: {specs[k]}" for k in numbers)}}}
        states: {{{", ".join(f"x{k}: u{k}" for k in numbers)}}}
        metrics: {{{", ".join(f"m{k}: final(x{k})" for k in numbers)}}}
        """,
        compiled=True,
    )
    return built.parameters, built.run(range(20_000))


@pytest.mark.parametrize("name", LAWS)
def test_a_continuous_draw_has_its_law_and_the_slope_of_its_quantile(draws, name):
    parameters, sample = draws
    k, (arguments, law) = [*LAWS].index(name), LAWS[name]
    assert stats.kstest(sample.values[:, k], law(**arguments).cdf).pvalue > 1e-3
    u = law(**arguments).cdf(sample.values[:200, k])
    for key, value in arguments.items():
        above, below = (law(**arguments | {key: value + step}).ppf(u) for step in (1e-6, -1e-6))
        slopes = sample.gradients[:200, k, parameters.index(f"{key}{k}")]
        assert slopes == approx((above - below) / 2e-6, rel=1e-6, abs=1e-7)


@pytest.mark.parametrize("spec", DISCRETE)
def test_a_discrete_draw_has_its_law(draws, spec):
    values = draws[1].values[:, len(LAWS) + [*DISCRETE].index(spec)]
    seen, counts = np.unique(values, return_counts=True)
    assert DISCRETE[spec].pmf(seen).all()
    assert counts.cumsum() / len(values) == approx(DISCRETE[spec].cdf(seen), abs=1.95 / np.sqrt(len(values)))


def test_streams_are_independent_of_each_other_and_across_paths(draws):
    ranks = stats.rankdata(draws[1].values, axis=0)
    correlations = np.corrcoef(np.hstack([ranks[1:], ranks[:-1]]).T)
    assert np.abs(correlations - np.eye(len(correlations))).max() < 4.5 / np.sqrt(len(ranks))


def test_the_exponential_has_the_right_moments_and_tail():
    built = simulator(
        """
        horizon: 10000.5
        inputs: {u: {dist: exponential, mean: 1}}
        states: {first: 0, second: 0, tail: 0}
        events: {e: {after: 1, reset: {first: first + u, second: second + u^2, tail: tail + (1 if u > 8 else 0)}}}
        metrics: {first: final(first), second: final(second), tail: final(tail)}
        """,
        compiled=True,
    )
    means = built.run(range(2000)).values / 10000
    assert np.all(np.abs(means.mean(axis=0) - [1, 2, np.exp(-8)]) < 4 * stats.sem(means))


def test_adding_an_input_disturbs_no_other():
    text = "{horizon: 9, inputs: {%s s: {jumps: {dist: normal, mean: 0, sd: 1}, every: 1}}, metrics: {m: mean(s)}}"
    other = "r: {jumps: {dist: normal, mean: 0, sd: 1}, every: {dist: exponential, mean: 1}},"
    assert one_path(text % other).value == approx(one_path(text % "").value, rel=1e-12)
    assert one_path(text % "", seed=1).value != one_path(text % "").value != one_path(text % "", path=1).value


def test_random_levels_follow_their_transitions():
    got = one_path("""
        horizon: 3000
        inputs: {s: {levels: [0, 1, 5], durations: [1, 2, 1], transitions: [[0, 1, 0], [0.25, 0.75, 0], [1, 0, 0]]}}
        metrics: {m: mean(s)}
    """)
    assert got.value["m"] == approx(8 / 9, abs=0.02)


@pytest.fixture
def recorded(tmp_path):
    (tmp_path / "log.csv").write_text("time,size\n0,1\n1,9\n1,3\n3,5\n4,2\n")

    def run(body, **overrides):
        model = parse_model(body, file=tmp_path / "model.yaml").override(**overrides)
        return model, Simulator(model, compiled=False).run(range(1)).values[0]

    return run


@pytest.mark.parametrize(("hold", "area"), [("step", 12), ("linear", 13.5)])
def test_a_trace_as_a_signal(recorded, hold, area):
    text = f"{{inputs: {{s: {{trace: log.csv, time: time, value: size, hold: {hold}}}}}, metrics: {{m: integral(s)}}}}"
    model, values = recorded(text)
    assert (model.horizon, values[0], model.warnings[0].code) == (4, area, "duplicate_times")
    with pytest.raises(InputError, match="ends at t = 4"):
        recorded(text, horizon=4.5)


def test_traces_as_sequences(recorded):
    text = """
        inputs: {gap: {trace: log.csv, time: time}, size: {trace: log.csv, value: size}}
        states: {work: size}
        events: {arrival: {after: gap, reset: {work: work + size}}}
        metrics: {m: integral(work)}
    """
    assert recorded(text)[1][0] == 1 + 2 * 13 + 18
    with pytest.raises(InputError, match="runs out at t = 4"):
        recorded(text, horizon=5)


def test_empirical_resamples_every_row(recorded):
    text = """{horizon: 2000, inputs: {s: {jumps: {dist: empirical, file: log.csv, column: size}, every: 1}},
        metrics: {m: mean(s)}}"""
    assert recorded(text)[1][0] == approx(4, abs=0.25)
