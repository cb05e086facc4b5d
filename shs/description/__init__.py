"""A model as the paper would write it: modes, states with timers, guards, resets and IPA equations."""

from shs.description.description import Description, describe

__all__ = ["Description", "describe"]
