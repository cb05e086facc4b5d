"""The buffer estimators for a live plant: one observation at a time, in constant memory."""

import math

from shs.errors import InputError

ROUND_OFF = 1e-6  # a level this near to 0 or to the capacity, as a share of the capacity, counts as there


def check_number(name: str, value: float, *, positive: bool = False) -> None:
    if not (0 < value < math.inf or (value == 0 and not positive)):
        raise InputError(f"{name} must be a finite number {'above' if positive else 'of at least'} 0, not {value}.")


class BufferMonitor:
    """Follows a buffer's level, and knows how its workload and loss would respond to more capacity.

    Report at least each time that the buffer fills or empties. `capacity` may be changed along the way.
    A level within `margin` of 0 or of the capacity counts as empty or full.
    """

    def __init__(self, capacity: float, *, margin: float | None = None) -> None:
        check_number("capacity", capacity, positive=True)
        check_number("margin", margin or 0)
        self.capacity = capacity
        self.elapsed = 0.0
        self.filled_periods = 0  # busy periods in which the buffer filled
        self.time_since_filling = 0.0  # from each one's first filling to its end, in all
        self._margin = margin
        self._time: float | None = None
        self._has_filled = False  # in the current busy period: this is x′

    def observe(self, time: float, level: float, lost: float | None = None) -> None:
        """Report the level just after `time`.

        A queue that sees its losses gives `lost` each time: the number turned away since the last report.
        Its busy periods then count from their first loss, and otherwise from when they reach the capacity.
        """
        margin = ROUND_OFF * self.capacity if self._margin is None else self._margin
        step = time - (time if self._time is None else self._time)
        if not 0 <= step < math.inf:
            raise InputError(f"time must be finite and must not go back, but {time} follows {self._time}.")
        if not -margin <= level < math.inf:
            raise InputError(f"level must be a finite number of at least 0, not {level}.")
        check_number("lost", lost or 0)
        self._time = time
        self.elapsed += step
        self.time_since_filling += step * self._has_filled
        fills = level >= self.capacity - margin if lost is None else lost > 0
        self.filled_periods += bool(fills and not self._has_filled)
        self._has_filled = bool((self._has_filled or fills) and level > margin)

    @property
    def gradient(self) -> dict[str, float]:
        """The derivatives of `workload` and `loss` with respect to the capacity. They are NaN until time passes."""
        elapsed = self.elapsed or math.nan
        return {"workload": self.time_since_filling / elapsed, "loss": -self.filled_periods / elapsed}
