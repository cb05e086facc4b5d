"""Running paths, and estimates from them."""

from typing import TYPE_CHECKING, Any

from shs.simulation.estimates import Estimate, MetricEstimate, Simulation
from shs.simulation.live import LivePath
from shs.simulation.sample import Sample
from shs.simulation.simulator import Simulator
from shs.simulation.trajectory import Trajectory

if TYPE_CHECKING:
    from shs.gradients.monte_carlo import simulate

__all__ = ["Estimate", "LivePath", "MetricEstimate", "Sample", "Simulation", "Simulator", "Trajectory", "simulate"]


def __getattr__(name: str) -> Any:
    """`simulate` is offered here, and lives a floor above."""
    if name != "simulate":
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    from shs.gradients.monte_carlo import simulate

    return simulate
