"""The general engine against the closed forms of the paper's single node."""

import numpy as np
import pytest

from shs import load_model
from shs.simulation import Simulator


def exponential(mean):
    return {"dist": "exponential", "mean": mean}


UNIFORM = {"dist": "uniform", "low": 0, "high": 2}
LAWS = {
    "uniform": {},
    "on and off": {"alpha": {"levels": [0, 3], "durations": [exponential(2), exponential(1)]}},
    "heavy tails": {"alpha": {"jumps": UNIFORM, "every": {"dist": "pareto", "shape": 1.5, "scale": 0.5}}},
    "drifting": {
        "alpha": {"jumps": UNIFORM, "every": exponential(1), "drift": 0.3},
        "beta": {"jumps": UNIFORM, "every": exponential(2), "drift": 0.1},
    },
    "curved drift": {"alpha": {"jumps": UNIFORM, "every": exponential(3), "drift": "sin(2 * t) + 1.2 - alpha"}},
}


@pytest.mark.parametrize("law", LAWS)
def test_the_gradients_are_those_of_the_non_empty_periods(law):
    """Q′ sums the time from each period's first filling to its end, and L′ counts the periods that fill."""
    horizon = 60
    simulator = Simulator(load_model("single_node").override(inputs=LAWS[law], horizon=horizon), compiled=False)
    sample, periods = simulator.run(range(3)), 0
    for path in range(3):
        trajectory = simulator.record(path)
        filled, lengths = None, []
        for time, event in [*zip(trajectory.time, trajectory.event, strict=True), (horizon, "empties")]:
            if event == "fills" and filled is None:
                filled = time
            elif event == "empties" and filled is not None:
                lengths.append(time - filled)
                filled = None
        expected = [sum(lengths) / horizon, -len(lengths) / horizon]
        np.testing.assert_allclose(sample.gradients[path, :2, 0], expected, rtol=0, atol=1e-9)
        periods += len(lengths)
    assert periods >= 3
    assert not sample.warnings
