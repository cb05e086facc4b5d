"""Gradients from an observed path, with no simulation: from a log, or from a live plant."""

from shs.observed.event_log import event_log_rows
from shs.observed.events import estimate_from_events
from shs.observed.levels import LevelEstimate, estimate_from_levels
from shs.observed.monitor import BufferMonitor
from shs.observed.result import LogEstimate
from shs.observed.tuner import CapacityTuner

__all__ = [
    "BufferMonitor",
    "CapacityTuner",
    "LevelEstimate",
    "LogEstimate",
    "estimate_from_events",
    "estimate_from_levels",
    "event_log_rows",
]
