"""Long-run costs in closed form, by which the optimization benchmarks judge a θ."""

import math

from scipy.integrate import quad


def on_off_buffer(capacity: float, mean_off: float = 2.0) -> tuple[float, float]:
    """The mean level and the loss rate of a buffer that fills at rate 1 for Exp(1) times and otherwise drains at 1."""
    decay = 1 - 1 / mean_off
    full = math.exp(-decay * capacity)
    total = mean_off + full + 2 * (1 - full) / decay
    level = 2 * (1 - full * (1 + decay * capacity)) / decay**2 + capacity * full
    return level / total, full / total


def buffer_cost(capacity: float, mean_off: float = 2.0, price: float = 20.0) -> float:
    level, loss = on_off_buffer(capacity, mean_off)
    return level + price * loss


def hedging_cost(z: float) -> float:
    """The shortfall from z is 0 with probability 2/3, and otherwise exponential with rate 0.4."""
    return z - (1 - 11 * math.exp(-0.4 * z)) / 3 / 0.4


def replacement_cost(age: float) -> float:
    """Renewal-reward, for the survival function exp(−age³)."""
    return (5 - 4 * math.exp(-(age**3))) / float(quad(lambda time: math.exp(-(time**3)), 0, age)[0])
