"""Runs one path of a small model. Kernels run uncompiled unless asked, which saves the compiler's seconds."""

from dataclasses import dataclass

from shs.model import parse_model
from shs.simulation import Simulator


@dataclass
class Outcome:
    value: dict
    gradient: dict
    warnings: list
    events: int


def simulator(text, *, compiled=False, theta=None, constants=None, horizon=None, **options):
    model = parse_model(text).override(theta=theta, constants=constants, horizon=horizon)
    return Simulator(model, compiled=compiled, workers=1, **options)


def one_path(text, path=0, **options):
    built = simulator(text, **options)
    sample = built.run(range(path, path + 1))
    parameters = built.parameters[: sample.gradients.shape[2]]
    gradient = {
        (metric, parameter): sample.gradients[0, m, p]
        for m, metric in enumerate(built.metrics)
        for p, parameter in enumerate(parameters)
    }
    values = dict(zip(built.metrics, sample.values[0], strict=True))
    return Outcome(values, gradient, [warning.code for warning in sample.warnings], sample.events)
