"""Running paths, and estimates from them."""

from shs.simulation.estimates import Estimate, MetricEstimate, Simulation
from shs.simulation.live import LivePath
from shs.simulation.monte_carlo import simulate
from shs.simulation.sample import Sample
from shs.simulation.simulator import Simulator
from shs.simulation.trajectory import Trajectory

__all__ = ["Estimate", "LivePath", "MetricEstimate", "Sample", "Simulation", "Simulator", "Trajectory", "simulate"]
