"""Tune the capacity of a running queue, knowing nothing of its rates.

SimPy plays the plant: an M/M/1/K queue. The tuner sees only its length and its losses.

    python examples/tune_queue.py        (needs simpy)
"""

import random
from collections.abc import Iterator

import simpy

from shs.observed import CapacityTuner

ARRIVAL_RATE, SERVICE_RATE = 0.95, 1.0
LOSS_PRICE = 100  # a lost customer costs as much as one who stays for 100 units of time


class Plant:
    def __init__(self, tuner: CapacityTuner, seed: int) -> None:
        self.env = simpy.Environment()
        self.server = simpy.Resource(self.env)
        self.random = random.Random(seed)
        self.tuner = tuner
        self.length = 0
        self.env.process(self.arrivals())

    def arrivals(self) -> Iterator[simpy.Event]:
        while True:
            yield self.env.timeout(self.random.expovariate(ARRIVAL_RATE))
            admitted = self.length < self.tuner.capacity
            if admitted:
                self.length += 1
                self.env.process(self.customer())
            self.tuner.observe(self.env.now, self.length, lost=0 if admitted else 1)

    def customer(self) -> Iterator[simpy.Event]:
        with self.server.request() as turn:
            yield turn
            yield self.env.timeout(self.random.expovariate(SERVICE_RATE))
        self.length -= 1
        self.tuner.observe(self.env.now, self.length, lost=0)


def tune(start: int, seed: int = 0, checks: tuple[int, ...] = (1_000, 10_000, 100_000, 300_000)) -> dict[int, float]:
    """The capacity at each time in `checks`."""
    plant = Plant(CapacityTuner(start, LOSS_PRICE, integer=True), seed)
    capacities = {}
    for time in checks:
        plant.env.run(until=time)
        capacities[time] = plant.tuner.capacity
    return capacities


def exact_cost(capacity: int) -> float:
    """From queueing theory, to compare with."""
    weights = [(ARRIVAL_RATE / SERVICE_RATE) ** length for length in range(capacity + 1)]
    held = sum(length * weight for length, weight in enumerate(weights))
    return (held + LOSS_PRICE * ARRIVAL_RATE * weights[-1]) / sum(weights)


if __name__ == "__main__":
    for start in (3, 40):
        print(f"From K = {start}:", ", ".join(f"{capacity} at t = {time:,}" for time, capacity in tune(start).items()))
    print("The exact optimum is K =", min(range(1, 100), key=exact_cost))
