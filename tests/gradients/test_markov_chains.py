"""Random Markov chains, each written in three ways, against the matrix exponential."""

import numpy as np
import pytest
from scipy.linalg import expm

from shs import parse_model, simulate

STATES, HORIZON = 3, 3.0
MOVES = [(0, 1), (1, 2), (1, 0), (2, 1)]
HEAD = f"horizon: {HORIZON}\nparameters: {{a: 1, b: 1}}\nconstants: {{c: [1, 1, 1, 1], r: [1, 1, 1]}}\n"
METRICS = "metrics: {earned: integral(reward), last: final(reward)}\n"
RATES = ["a * c_1", "a * c_2", "b * c_3", "c_4"]

WITH_MODES = (
    "define: {reward: 0}\n"
    "modes: {s0: {define: {reward: r_1}}, s1: {define: {reward: r_2}}, s2: {define: {reward: r_3}}}\n"
    "events:\n"
    + "".join(f"  e{i}{j}: {{from: s{i}, to: s{j}, rate: {rate}}}\n" for (i, j), rate in zip(MOVES, RATES, strict=True))
)
WITH_COUNTS = "states: {n0: 1, n1: 0, n2: 0}\ndefine: {reward: r_1 * n0 + r_2 * n1 + r_3 * n2}\nevents:\n" + "".join(
    f"  e{i}{j}: {{rate: {rate} * n{i}, reset: {{n{i}: n{i} - 1, n{j}: n{j} + 1}}}}\n"
    for (i, j), rate in zip(MOVES, RATES, strict=True)
)
WITH_CLAMPS = """
states: {n: 0}
define: {reward: r_1 + (r_2 - r_1) * n + (r_3 - 2 * r_2 + r_1) * n * (n - 1) / 2}
events:
  up: {rate: a * c_1 if n < 0.5 else a * c_2, reset: {n: "min(n + 1, 2)"}}
  down: {rate: b * c_3 if n < 1.5 else c_4, reset: {n: "max(n - 1, 0)"}}
"""


def expectations(a, b, c, r):
    generator = np.zeros((STATES + 1, STATES + 1))
    for (i, j), rate in zip(MOVES, np.multiply([a, a, b, 1], c), strict=True):
        generator[i, j] += rate
        generator[i, i] -= rate
    generator[:STATES, STATES] = r
    row = expm(HORIZON * generator)[0]
    return np.array([row[STATES], row[:STATES] @ r])


@pytest.mark.parametrize("form", [WITH_MODES, WITH_COUNTS, WITH_CLAMPS], ids=["modes", "counts", "clamps"])
def test_the_default_gives_the_gradients_of_random_chains(form):
    model, random, scores = parse_model(HEAD + form + METRICS), np.random.default_rng(len(form)), []
    for seed in range(8):
        (a, b), c, r = np.exp(random.uniform(-1, 1, 2)), random.uniform(0.3, 2, 4), random.uniform(-3, 3, 3)
        chain = model.override(theta={"a": a, "b": b}, constants={"c": c.tolist(), "r": r.tolist()})
        found = simulate(chain, paths=8000, seed=seed, workers=1)
        for name, (da, db) in {"a": (1e-6, 0), "b": (0, 1e-6)}.items():
            truths = (expectations(a + da, b + db, c, r) - expectations(a - da, b - db, c, r)) / 2e-6
            for metric, truth in zip(found.metrics.values(), truths, strict=True):
                estimate = metric.gradient[name]
                assert estimate.usable and estimate.stderr < 0.05 * np.ptp(r) / min(a, b)
                scores.append((estimate.mean - truth) / estimate.stderr)
    assert np.abs(scores).max() < 4
    assert 0.5 < np.sqrt(np.mean(np.square(scores))) < 1.5
