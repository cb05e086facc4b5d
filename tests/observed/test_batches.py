"""Error bars from one path, against processes whose variance is known."""

import numpy as np
import pytest
from scipy import stats

from shs.model import parse_model
from shs.simulation import Simulator, simulate
from shs.simulation.batches import BATCHES, batch_errors, batch_stderr

MODEL = """
parameters: {gain: 2}
inputs:
  u: {trace: noise.csv, time: time, value: u}
states: {x: 0}
flow: {x: u}
modes: {low: {}, high: {}}
events:
  rises: {from: low, when: u > 1, to: high}
  falls: {from: high, when: u < 1, to: low}
  tick: {after: 1}
metrics:
  ticks: count(tick)
  level: mean(gain * u)
  total: integral(u)
  mixed: level + total / 1000
  ratio: integral(u) / integral(1)
  crossings: count(rises)
  last: final(x)
"""


@pytest.mark.parametrize("correlation", [0, 0.4])
def test_intervals_cover_the_mean(correlation):
    series = np.random.default_rng(1).normal(size=(BATCHES + 20, 4000))
    for step in range(1, len(series)):
        series[step] += correlation * series[step - 1]
    covered = np.abs(series[20:].mean(axis=0)) < 1.96 * batch_stderr(series[20:])
    assert 0.89 < covered.mean() < 0.97


@pytest.mark.parametrize("warmup", [0, 320])
def test_every_shape_of_metric_on_a_trace(tmp_path, warmup):
    noise = np.random.default_rng(2).normal(1, 0.5, 641)
    (tmp_path / "noise.csv").write_text("time,u\n" + "".join(f"{time},{u}\n" for time, u in enumerate(noise)))
    model = parse_model(MODEL, file=tmp_path / "model.yaml")
    errors, gradient_errors, method = batch_errors(Simulator(model, warmup=warmup, compiled=False))

    span = 640 - warmup
    error = batch_stderr(noise[warmup:640].reshape(BATCHES, -1).mean(axis=1))
    rises = np.append(noise[0] > 1, (noise[1:] > 1) & (noise[:-1] < 1))[warmup:640].reshape(BATCHES, -1).sum(axis=1)
    expected = [2 * error, span * error, (2 + span / 1000) * error, error, BATCHES * batch_stderr(rises), np.nan]
    assert errors[1:] == pytest.approx(expected, nan_ok=True)
    assert error == pytest.approx(0.5 / span**0.5, rel=0.35)
    assert gradient_errors[1:3, 0] == pytest.approx([error, 0])
    assert method == "batch means"
    level = simulate(model, warmup=warmup).metrics["level"]
    assert level.interval()[1] - level.mean == pytest.approx(stats.t.ppf(0.975, BATCHES - 1) * 2 * error, rel=1e-3)
    assert batch_errors(Simulator(model.override(horizon=5), compiled=False)) is None
