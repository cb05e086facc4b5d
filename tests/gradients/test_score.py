"""The likelihood ratio, against the derivatives of scipy's distribution functions."""

import math

import pytest
from scipy import special, stats

from shs import InputError, parse_model, simulate
from shs.engine.runtime.quantiles import digamma

LAWS = {  # the law, its parameters, and its chance of exceeding the threshold
    "exponential, mean: {0}": ([1.5], lambda m: stats.expon(scale=m).sf(0.8)),
    "exponential, rate: {0}": ([1.5], lambda r: stats.expon(scale=1 / r).sf(0.8)),
    "normal, mean: {0}, sd: {1}": ([0.3, 0.7], lambda m, s: stats.norm(m, s).sf(0.8)),
    "lognormal, mu: {0}, sigma: {1}": ([0.3, 0.7], lambda m, s: stats.lognorm(s, scale=math.exp(m)).sf(0.8)),
    "gamma, shape: {0}, scale: {1}": ([1.7, 0.6], lambda k, s: stats.gamma(k, scale=s).sf(0.8)),
    "weibull, shape: {0}, scale: {1}": ([1.7, 1.4], lambda k, s: stats.weibull_min(k, scale=s).sf(0.8)),
    "pareto, shape: {0}, scale: 0.5": ([2.5], lambda k: stats.pareto(k, scale=0.5).sf(0.8)),
    "triangular, low: 0, mode: {0}, high: 2": ([0.5], lambda m: stats.triang(m / 2, scale=2).sf(0.8)),
    "beta, a: {0}, b: {1}": ([3, 1.2], lambda a, b: stats.beta(a, b).sf(0.8)),
    "bernoulli, p: {0}": ([0.3], lambda p: p),
    "poisson, mean: {0}": ([1.2], lambda m: stats.poisson(m).sf(0.8)),
    "choice, values: [0, 1, 2], weights: [1, {0}, {1}]": ([0.5, 0.8], lambda v, w: (v + w) / (1 + v + w)),
}


def test_every_law_that_allows_it():
    names = [[f"p{i}_{k}" for k in range(len(values))] for i, (values, _) in enumerate(LAWS.values())]
    theta = {
        n: v for own, (values, _) in zip(names, LAWS.values(), strict=True) for n, v in zip(own, values, strict=True)
    }
    inputs = "".join(f"  u{i}: {{dist: {law.format(*names[i])}}}\n" for i, law in enumerate(LAWS))
    states = "".join(f"  x{i}: u{i}\n" for i in range(len(LAWS)))
    metrics = "".join(f"  m{i}: final(1 if x{i} > 0.8 else 0)\n" for i in range(len(LAWS)))
    model = parse_model(f"horizon: 1\nparameters: {theta}\ninputs:\n{inputs}states:\n{states}metrics:\n{metrics}")
    found = simulate(model, paths=30_000, estimator="score")
    for i, (values, chance) in enumerate(LAWS.values()):
        for k, name in enumerate(names[i]):
            above, below = ([*values[:k], values[k] + step, *values[k + 1 :]] for step in (1e-5, -1e-5))
            truth, estimate = (chance(*above) - chance(*below)) / 2e-5, found.metrics[f"m{i}"].gradient[name]
            assert estimate.estimator == "score" and estimate.stderr < 0.05 * abs(truth), name
            assert estimate.mean == pytest.approx(truth, abs=4 * estimate.stderr), name


@pytest.mark.parametrize("a", [1e-3, 0.5, 1, 7.3, 12, 1e4])
def test_digamma(a):
    assert digamma(a) == pytest.approx(special.digamma(a), rel=1e-11)


def test_a_warm_up_and_a_direct_effect():
    """The level is 1 until an Exp(k) time. Its mean over [1, 2] is (exp(−k) − exp(−2k)) / k."""
    model = parse_model("""{horizon: 2, parameters: {k: 1}, metrics: {m: k * mean(u)},
        inputs: {u: {levels: [1, 0], durations: [{dist: exponential, rate: k}, 100]}}}""")
    slope = simulate(model, paths=40_000, warmup=1, estimator="score").metrics["m"].gradient["k"]
    assert slope.stderr < 0.005
    assert slope.mean == pytest.approx(2 * math.exp(-2) - math.exp(-1), abs=4 * slope.stderr)


@pytest.mark.parametrize(
    ("part", "cause"),
    [
        ("events: {e: {after: k + 0.5, reset: {x: 1}}}", "k moves the event 'e'"),
        ("flow: {x: k + 1}, events: {e: {when: x >= 0.5, reset: {x: 0}}}", "k moves the event 'e'"),
        ("events: {e: {rate: 1, reset: {x: 1 if t > k else 0}}}", "k decides an 'if'"),
        ("events: {e: {rate: k, reset: {x: 1}}}", "k moves a hazard or a chance off 0"),
        ("events: {e: {rate: k * t + x, reset: {x: 1}}}", "k moves a hazard or a chance off 0"),
        ("inputs: {u: {dist: bernoulli, p: k}}, events: {e: {rate: 1, reset: {x: u}}}", "k moves a hazard or a chance"),
        ("inputs: {u: {dist: pareto, shape: 2, scale: k + 1}}, events: {e: {after: u}}", "an end of the range of 'u'"),
    ],
)
def test_where_it_would_be_wrong_it_is_refused(part, cause):
    model = parse_model(f"{{horizon: 1, parameters: {{k: 0}}, states: {{x: 0}}, {part}, metrics: {{m: final(x)}}}}")
    with pytest.raises(InputError, match=cause):
        simulate(model, paths=50, estimator="score")
