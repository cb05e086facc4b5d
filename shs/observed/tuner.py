"""Stochastic approximation of a live buffer's best capacity, with no knowledge of its rates."""

import math

from shs.errors import InputError
from shs.observed.monitor import BufferMonitor, check_number

_WINDOW = 16  # a step needs this much cost and gain together, in units of the price of a loss
_LARGEST_STEP = 0.5  # in the logarithm of the capacity
_TRACKING_GAIN = 0.1
_PATIENCE = 100  # time with no filling before the capacity is lowered, in units of the price of a loss


class CapacityTuner:
    """Moves a buffer's capacity towards the least mean level + `loss_price` × losses per unit of time.

    One more unit of capacity costs the time from a busy period's first filling to its end, and gains one
    `loss_price`. Each step moves log(capacity) by the balance of the two, with a gain that falls whenever
    the balance changes sign. With `track` the gain stops falling, so as to follow a load that changes.
    """

    def __init__(
        self,
        capacity: float,
        loss_price: float,
        *,
        bounds: tuple[float, float] = (0, math.inf),
        integer: bool = False,
        track: bool = False,
        margin: float | None = None,
    ) -> None:
        self.monitor = BufferMonitor(capacity, margin=margin)
        check_number("loss_price", loss_price, positive=True)
        if not bounds[0] <= capacity <= bounds[1]:
            raise InputError(f"the capacity {capacity} is outside its bounds {list(bounds)}.")
        if integer and capacity % 1:
            raise InputError(f"an integer capacity cannot start at {capacity}.")
        self.steps = 0
        self._price, self._integer = loss_price, integer
        self._low, self._high = bounds
        if integer:
            self._low, self._high = math.ceil(max(bounds[0], 1)), math.floor(min(bounds[1], 2**53))
        self._least_gain = _TRACKING_GAIN if track else 0.0
        self._reversals, self._last_balance = 0, 0.0
        self._patience = _PATIENCE * loss_price
        self._window_start = self._peak = self._cost_before = self._gain_before = 0.0
        self._theta = float(capacity)

    @property
    def capacity(self) -> float:
        """The capacity to apply now."""
        return self.monitor.capacity

    def observe(self, time: float, level: float, lost: float | None = None) -> float:
        """Report as to `BufferMonitor.observe`, and get the capacity to apply from now on."""
        self.monitor.observe(time, level, lost)
        cost = (self.monitor.time_since_filling - self._cost_before) / self._price
        gain = self.monitor.filled_periods - self._gain_before
        self._peak = max(self._peak, level)
        if cost + gain >= _WINDOW:
            self._step(2 * (gain - cost) / _WINDOW)
        elif cost + gain == 0 and self._peak > 0 and self.monitor.elapsed - self._window_start >= self._patience:
            # A buffer that never fills has a zero gradient, which is no evidence. Try the highest level seen.
            self._patience *= 2
            self._move_to(min(self._theta, self._peak))
        return self.capacity

    def _step(self, balance: float) -> None:
        self.steps += 1
        self._reversals += balance * self._last_balance < 0
        self._last_balance = balance
        step = balance * max(1 / (1 + self._reversals), self._least_gain)
        self._move_to(self._theta * math.exp(min(max(step, -_LARGEST_STEP), _LARGEST_STEP)))

    def _move_to(self, theta: float) -> None:
        self._theta = min(max(theta, self._low), self._high)
        self.monitor.capacity = round(self._theta) if self._integer else self._theta
        self._window_start, self._peak = self.monitor.elapsed, 0.0
        self._cost_before, self._gain_before = self.monitor.time_since_filling, self.monitor.filled_periods
