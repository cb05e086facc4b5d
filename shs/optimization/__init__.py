"""Optimization of a model's objective over θ, off line on many paths or on line along one."""

from shs.optimization.api import optimize
from shs.optimization.result import Optimization, Step

__all__ = ["Optimization", "Step", "optimize"]
