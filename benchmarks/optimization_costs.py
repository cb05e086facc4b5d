"""Costs in closed form, by which the optimization benchmarks judge a θ."""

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


def decay_area(k: float, horizon: float) -> float:
    """The mean time spent as B, if A turns into B at rate k or into C at rate 1."""
    return k / (k + 1) * (horizon - (1 - math.exp(-(k + 1) * horizon)) / (k + 1))


def epidemic_cost(cure: float) -> float:
    return 10 * decay_area(1 / cure, 30 * cure) / (30 * cure) + cure


def clearing_cost(period: float, horizon: float = 200) -> float:
    whole, rest = divmod(horizon, period)
    return (whole * period**2 + rest**2) / (2 * horizon) + 2 / period


def erlang_a_queue(servers: float, speed: float = 1.0) -> float:
    """The mean queue with arrivals at rate 5, and abandonment at rate 0.5."""
    weights = [1.0]
    for n in range(1, 200):
        weights.append(weights[-1] * 5 / (speed * min(n, servers) + 0.5 * max(n - servers, 0)))
    return sum(weight * max(n - servers, 0) for n, weight in enumerate(weights)) / sum(weights)


def inventory_cost(s: float, gap: float, demand: float = 200) -> float:
    """Of periodic-review (s, S) stock with exponential demand, by renewal-reward."""
    cycle = 100 + s - demand + gap / demand * (s + gap / 2) + 11 * demand * math.exp(-s / demand)
    return demand + cycle / (1 + gap / demand)
