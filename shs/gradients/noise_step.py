"""Whether the step of white noise is too coarse for the intervals, by half the step on the same Brownian paths."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from shs.errors import Caveat
from shs.simulation import Sample, Simulator
from shs.simulation.moments import Moments

Quantity = tuple[int, int | None]  # a metric, and the parameter of one of IPA's gradients

_PILOT, _GROWTH, _BATCH = 512, 4, 2**14
_CLEAR = 3.0  # standard errors of the pilot


def coarse_step(
    simulator: Simulator, errors: Mapping[Quantity, float], paths: int, run: Callable[[Simulator, range], Sample]
) -> list[Caveat]:
    """The error falls with the step, so it is about twice what halving changes. It matters beyond a standard error.

    The pilot grows, up to `paths`, until it can tell.
    """
    if not (simulator.model.noises and errors and paths > 1):
        return []
    halved = simulator.for_model(replace(simulator.model, halves_noise=True))
    biases, allowed, wanted = Moments((len(errors),)), np.array([*errors.values()]), min(_PILOT, paths)
    while biases.count < wanted:
        block = range(biases.count, min(wanted, biases.count + _BATCH))
        coarse, fine = (
            np.array([sample.values[:, m] if p is None else sample.gradients[:, m, p] for m, p in errors]).T
            for sample in (run(simulator, block), run(halved, block))
        )
        biases.add(2 * (coarse - fine))
        size, doubt = np.abs(biases.mean), biases.stderr
        is_coarse = size > np.maximum(
            np.maximum(allowed, _CLEAR * doubt), 1e3 * simulator.tolerance * abs(fine).mean(0)
        )
        if is_coarse.any():
            worst = int(np.argmax(is_coarse * size / np.maximum(allowed, 1e-3 * size + 1e-300)))
            return [_caveat(simulator, [*errors][worst], biases.mean[worst], allowed[worst])]
        if biases.count == wanted and np.any(size + 2 * doubt > 2 * allowed):
            wanted = min(_GROWTH * wanted, paths)
    return []


def _caveat(simulator: Simulator, quantity: Quantity, bias: float, stderr: float) -> Caveat:
    name, step = min(simulator.model.noises.items(), key=lambda item: item[1])
    metric, parameter = simulator.metrics[quantity[0]], quantity[1]
    what = metric if parameter is None else f"d {metric} / d {simulator.parameters[parameter]}"
    return Caveat(
        "coarse_step",
        f"The step of the noise '{name}', {step:g}, biases {what} by about {bias:+.2g}, and its standard error is "
        f"{stderr:.2g}. Try inputs.{name}.step={step * max(stderr / abs(2 * bias), 0.01):.1g}.",
    )
