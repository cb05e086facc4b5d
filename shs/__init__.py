"""Sensitivity analysis and optimization of stochastic hybrid systems.

Names are imported when first used, so that a command loads only what it needs.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from shs.errors import InputError, RunError, ShsError
    from shs.model import Model, load_model, parse_model
    from shs.observed import BufferMonitor, CapacityTuner, estimate_from_events, estimate_from_levels
    from shs.optimization import optimize
    from shs.simulation import simulate
    from shs.verification import verify_unbiased

__all__ = [
    "BufferMonitor",
    "CapacityTuner",
    "InputError",
    "Model",
    "RunError",
    "ShsError",
    "estimate_from_events",
    "estimate_from_levels",
    "load_model",
    "optimize",
    "parse_model",
    "simulate",
    "verify_unbiased",
]
_HOMES = ("errors", "model", "simulation", "verification", "optimization", "observed")


def __getattr__(name: str) -> Any:
    for home in _HOMES if name in __all__ else ():
        if hasattr(module := importlib.import_module(f"shs.{home}"), name):
            return getattr(module, name)
    raise AttributeError(f"module 'shs' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
