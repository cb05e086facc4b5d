"""The memory of one running path, and what Python must know about a kernel to fill and read it."""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shs.engine import collocation

HISTORY = 32  # events remembered for error messages; a power of two
_SMALL_RECORD = 2**13  # bytes

# Marks for the compiler. A fixed field is a constant of the kernel, and `Layout.blank` holds its value.
TRUTH = np.dtype("i8", metadata={"truth": True})
FIXED = np.dtype("i8", metadata={"fixed": True})
FIXED_TRUTH = np.dtype("i8", metadata={"fixed": True, "truth": True})
FIXED_FLOAT = np.dtype("f8", metadata={"fixed": True})

GUARD = {
    "side": "f8",  # has the sign that the guard has just afterwards
    "sign": "f8",  # has the sign of its value: 0 if it is on zero
    "slope": "f8",  # ġ, when on zero
    "slack": "f8",  # a value this small still counts as zero
    "terms": "f8",  # their size
    "travel": "f8",  # how far it has lately moved in a step
    "noise": "f8",  # the error of its value over the last step
    "skip": "f8",  # the time until it has surely left zero
    "judged_at": "f8",  # the span after which `side` was read, and from which roots are searched for
    "exponent": "f8",  # for an edge: that of the power whose base it is
    "decay": "f8",  # the rate at which it tends to zero, if it is near and would never arrive
    "flipped_at": "f8",  # the time of the last flip of its switches
    "flipped_after": "i8",  # the number of events before that
    "flips": "i8",
    "slid_at": "i8",  # the last instant at which the path slid along it
    "least_slope": "f8",  # below which it counts as level when a side lets go
    "met_at": "i8",  # the last instant at which motion brought it to zero
    "used_at": "i8",  # the last instant at which it gave τ′
    "on_zero": TRUTH,  # at the last look, and active
    "is_watched": TRUTH,  # an active curve
    "is_tied": TRUTH,  # two of its highest values differ in their derivatives
    "highest": FIXED,  # the state that keeps its highest value, if that is all that it is watched for; or −1
    "is_decisive": FIXED_TRUTH,  # more than a kink depends on it
    "row": FIXED,  # of its Taylor coefficients
    "degree": FIXED,
    "is_edge": FIXED_TRUTH,
    "is_state": FIXED_TRUTH,  # but for a constant, so its series is as accurate as that of the state
    "can_slide": FIXED_TRUTH,
    "can_tie": FIXED_TRUTH,  # it has a derivative, and a real event depends on it
    "can_graze": FIXED_TRUTH,  # and θ can affect it
}
# The scalars of the record, each group under the file of `shs.engine.runtime` that owns it.
_SETTINGS = {  # Python sets these, and kernels only read them
    "warmup": "f8",
    "horizon": "f8",
    "tolerance": "f8",
    "timer_margin": "f8",  # a timer fires without another look if no other is due within this share of t
    "first_unit": "f8",
    "halves_noise": "i8",
    "room": "i8",  # for the pending firings of each event
    "windows": "i8",  # more than one are spread evenly from t = 0 to the horizon, and each has its results
    "rows": "i8",
    "path_step": "i8",
    "theta_stride": "i8",  # a row that is longer than θ ends with the number of its path
    "unreported": "i8",  # windows end without their metrics
    "most_events": "f8",  # a path with more is given up
}
_LOOP = {  # loop.py: which path and window is running
    "phase": "i8",
    "path": "i8",
    "row": "i8",  # of the results
    "window": "i8",
    "start": "f8",  # of the window that the metrics cover
    "events_at_start": "i8",
    "firings_at_start": "i8",
    "has_stopped": TRUTH,  # an event has ended the path
    "outgrown": TRUTH,  # the path needs a larger record
}
_OUTCOME = {  # basics.py
    "status": "i8",
    "culprit": "i8",  # what the status is about
    "detail": "f8",  # for an error message
    "events": "i8",
    "firings": "i8",
}
_CLOCKS = {  # clocks.py
    "t": "f8",
    "t_low": "f8",  # time is t + t_low, so that round-off does not pile up
    "due_count": "i8",
}
_PASS = {  # general.py: the present instant
    "instant": "i8",
    "event": "i8",  # the first whose condition holds
    "arrived": "i8",  # the guard that ended the step just taken
    "just_stepped": TRUTH,  # nothing has happened since that step
    "fired": TRUTH,  # an event has fired at this instant
    "step_round_off": "f8",  # the round-off of the step just taken
    "elapsed": "f8",  # since the last event
    "gap_count": "i8",
}
_LOOK = {  # guards.py: what the last look found
    "root": "f8",  # the wait until `root_guard` is met
    "root_guard": "i8",
    "zero_count": "i8",
    "zero": "i8",  # the last of the guards that are on zero
    "time_error": "f8",  # the uncertainty of the present instant
    "guard_not_finite": "i8",  # a guard that has no finite value
}
_STEPS = {  # steps.py and stiffness.py
    "unit": "f8",  # of time, in Taylor coefficients
    "next_unit": "f8",
    "edge_step": "f8",  # the last tiny step away from an edge
    "was_capped": TRUTH,  # only the limit on its growth ended the last step
    "is_stiff": TRUTH,  # this path has been found so
}
_INSTANTS = {  # instants.py
    "time_moves": TRUTH,  # τ′ is not 0, so X is `dx` + `held` τ′
}
_SPRINT = {  # sprint.py
    "root_slope": "f8",  # of that guard
    "next_root": "f8",  # the wait for the guard after that
    "is_abandoned": TRUTH,  # a sprint cannot follow this path
}
_FORM = {  # constants of the kernel
    "lanes": FIXED,  # paths that run side by side
    "is_polynomial": FIXED_TRUTH,
    "has_gradients": FIXED_TRUTH,
    "numbers_firings": FIXED_TRUTH,  # for the log of a path that runs alone, or a firing that asks for a draw twice
    "is_sprint": FIXED_TRUTH,
    "has_extremes": FIXED_TRUTH,
    "can_outgrow": FIXED_TRUTH,
    "has_radau": FIXED_TRUTH,  # the kernel can take implicit steps
    "entry_values": FIXED,  # where the derivatives of a pending firing begin
    "no_event": FIXED,  # a number after those of the events
    "width": FIXED,  # of a row of results
    "curve_count": FIXED,
    "moving_count": FIXED,
    "first_user_event": FIXED,
}
SCALARS: dict[str, Any] = {
    **_SETTINGS,
    **_LOOP,
    **_OUTCOME,
    **_CLOCKS,
    **_PASS,
    **_LOOK,
    **_STEPS,
    **_INSTANTS,
    **_SPRINT,
    **_FORM,
}
ARRIVAL = {  # of an event that waits for motion to meet its guard
    "armed_at": "i8",  # the last instant that a step ended at while it was feasible; −1 once it has fired
    "t": "f8",  # of its last firing
    "gap": "f8",  # before that
    "streak": "i8",  # of ever shorter gaps
    "first_gap": "f8",  # of that streak
    "side": "f8",  # of its guard, at the last look
}
_STIFFNESS = {
    "method": "i8",  # TAYLOR, READY or IMPLICIT
    "steps": "i8",  # Taylor steps in a row over which the path was smooth
    "first_step": "f8",  # the length of the first of those
    "next_step": "f8",  # the implicit one to try
    "pause": "i8",  # Taylor steps until then
    "last_pause": "i8",
    "has_peaks": TRUTH,  # of the present run of Taylor steps
    "is_leaping": TRUTH,  # x′ is followed in two parts
    "is_known": TRUTH,  # to the kernel with implicit steps, from the step after it was found
}
TAYLOR, READY, IMPLICIT = range(3)  # the next step is a Taylor step; the first implicit one; a later one
NOTE = {"seen": "i8", "path": "i8", "t": "f8", "guard": "i8", "event": "i8"}
TIE, GRAZING = 0, 1  # the notes that a path keeps
SLIDING = "sliding on "  # begins the name of such a mode variable
CARRIED = 4  # where the values of a pending firing begin
AT_END, AT_KINK, AT_LIMIT = -2, -3, -4  # in a note, in place of an event
NEW_PATH, NEW_WINDOW, RESUME = range(3)  # what the next call of a kernel begins with


def record_type(fields: dict[str, Any]) -> np.dtype[Any]:
    """Tuples are (type, *shape). Every number is one word, and no array is empty."""
    assert not any(hasattr(np.record, name) for name in fields), "uncompiled code would read numpy's own attribute"
    entries = [
        (name, kind[0], tuple(max(1, size) for size in kind[1:])) if isinstance(kind, tuple) else (name, kind)
        for name, kind in fields.items()
    ]
    return np.dtype((np.record, np.dtype(entries, align=True)))


def is_fixed(field: np.dtype[Any]) -> bool:
    return "fixed" in (field.base.metadata or ())


def _entry_values(sizes: dict[str, int]) -> int:
    return CARRIED + sizes["carried"]


@dataclass(frozen=True)
class Layout:
    """Plain data, stored beside each compiled kernel."""

    sizes: dict[str, int]
    polynomial: bool  # and so exact, with time in its own unit
    dormant: list[float] | None  # only with implicit steps: for each argument that limits them, where it is flat
    redraws: bool  # a firing may ask for a draw twice
    can_sprint: bool  # see `shs.engine.runtime.sprint`
    guard_tables: dict[str, list[int]]  # fixed fields of the guards
    tables: dict[str, list[Any]]  # other arrays that never change
    states: list[str]
    series_rows: list[int]  # for each state, its row of `v`; −1 if it never moves
    guards: list[str]
    events: list[str]
    event_origins: list[str]
    modes: list[str]
    mode_origins: list[str]
    streams: list[str]
    requirements: list[list[str]]  # [code, message]
    accumulators: dict[str, int]  # by its text: the state of each integral and total, and the place of each count
    metrics: list[str]
    unreported: list[str]  # the results that follow them
    random: bool
    influences: list[list[str]]  # [metric, parameter]
    discontinuous: list[list[str]]  # [metric, parameter, reason]
    suspect: list[list[str]]
    obstacles_to_score: dict[str, str]  # by parameter

    @property
    def by_shape(self) -> bool:
        """Whether the general pass has printed it as loops over tables. Such a kernel has one lane."""
        return "indices" in self.tables

    @property
    def cost(self) -> int:
        """About how many times as long as in a small model a pass through the event loop takes."""
        return 1 + self.dtype.itemsize // _SMALL_RECORD if self.by_shape else 1

    @functools.cached_property
    def dtype(self) -> np.dtype[Any]:
        return record_type(self._fields())

    @property
    def record_bytes(self) -> int:
        """Also of a record that is too large for numpy."""
        kinds = (kind if isinstance(kind, tuple) else (kind,) for kind in self._fields().values())
        return sum(np.dtype(kind).itemsize * math.prod(shape) for kind, *shape in kinds)

    def _fields(self) -> dict[str, Any]:
        n = self.sizes
        columns, clocks = n["gradients"], n["clocks"] + 1  # the last clock is the end of the window
        entry = (_entry_values(n) + (1 + n["carried"]) * columns) * bool(n["heaps"])
        return (
            SCALARS
            | {
                "theta": ("f8", n["theta"]),
                "c": ("f8", n["c"]),
                "x": ("f8", n["x"]),
                "d": ("f8", n["d"]),
                "u": ("f8", n["u"]),
                "mode": ("i8", n["mode"]),
                "count": ("f8", n["count"]),
                "due": ("f8", clocks),
                "due_low": ("f8", clocks),
                "due_near": ("f8", clocks),  # with more time left than this, a timer is never taken to be due
                "stream": ("u8", n["u"]),
                "key": ("u8", n["u"]),
                "second_half": ("f8", n["halved_streams"]),  # of a step of noise, or NaN
                "drawn_at": ("i8", n["u"]),
                "guards": (record_type(GUARD), n["guards"]),
                "moving": (FIXED, n["x"]),  # the state of each of the first rows of `v`
                "curves": (FIXED, n["guards"]),  # the guards whose roots must be searched for
                "arrivals": (record_type(ARRIVAL), n["events"]),
                "event_clock": (FIXED, n["events"]),
                "event_guards": (FIXED, n["events"], n["tests"]),
                "event_streams": (FIXED, n["events"] + 1, n["shared_draws"]),
                "event_counts": (FIXED, n["events"] + 1),  # 1 if users would call it an event
                "clock_event": (FIXED, clocks),
                "clock_is_sensitive": (FIXED_TRUTH, clocks),
                "table_start": ("i8", n["tables"]),
                "table_rows": ("i8", n["tables"]),
                "v": ("f8", n["series"], n["order"] + 1),  # Taylor coefficients
                "work": ("f8", n["order"] + 1),
                "slopes": ("f8", n["order"] + 1),
                "w": ("f8", n["derivative_series"], n["derivative_order"] + 1, columns),
                "tau": ("f8", columns),  # τ′
                "delta": ("f8", columns),  # a change in τ′
                "held": ("f8", n["x"]),  # of each flow, in X
                "dg": ("f8", columns),  # G of one guard
                "dg_size": ("f8", columns),
                "dx": ("f8", n["x"], columns),
                "dd": ("f8", n["d"], columns),
                "du": ("f8", n["u"], columns),
                "ddue": ("f8", clocks, columns),
                "dtheta": (FIXED_FLOAT, n["theta"], columns),
                "recent_events": ("i8", HISTORY),
                "recent_gaps": ("f8", HISTORY),
                "notes": (record_type(NOTE), 2),
                "stiffness": record_type(_STIFFNESS),
            }
            | (self._loop_fields() if self.by_shape else {})
            | ({} if self.dormant is None else {"radau": self._radau(len(self.dormant))})
            | {
                "heap_size": ("i8", n["heaps"]),
                "entry": ("f8", entry),
                "pending": ("f8", n["room"], n["heaps"], entry),  # last, so that one kernel serves any room
            }
        )

    def _loop_fields(self) -> dict[str, Any]:
        """See `shs.engine.codegen.loops`."""
        return {
            "indices": (FIXED, len(self.tables["indices"])),
            "numbers": (FIXED_FLOAT, len(self.tables["numbers"])),
            "kept": ("f8", self.sizes["kept"]),
        }

    def _radau(self, arguments: int) -> np.dtype[Any]:
        """The room for implicit steps."""
        states, stages = len(self.tables["moving"]), collocation.stages_for(self.sizes["order"])
        series = states + len(self.tables["curves"])
        rows = series + arguments
        return record_type(
            {name: (FIXED_FLOAT, *table.shape) for name, table in collocation.tables(stages, states).items()}
            | {
                "dormant": (FIXED_FLOAT, arguments),
                "step": "f8",
                "taken": "f8",  # the part of it that `advance` took
                "iterations": "i8",
                "fade_time": "f8",  # until all that is fading has underflowed
                "peaks": ("f8", states, 1 + self.sizes["gradients"]),
                "clock": "f8",  # the time over which the peaks were found
                "high_at": ("f8", states, 1 + self.sizes["gradients"]),
                "own_rates": ("f8", states),
                "ahead": "f8",  # of the path's time, while the flows at the end of a step are found
                "lead": ("f8", self.sizes["gradients"]),  # of a leap, in time
                "rest": ("f8", states, self.sizes["gradients"]),
                "is_fading": (TRUTH, states, 1 + self.sizes["gradients"]),
                "z": ("f8", states, stages + 1),
                "dz": ("f8", states, stages + 1),
                "starts": ("f8", states),
                "moved": ("f8", states),
                "values": ("f8", rows, stages + 1),
                "terms": ("f8", rows),
                "noise": ("f8", rows),
                "decays": ("f8", series),  # of the guards, before the step
                "jacobian": ("f8", series, states),
                "factors": ("f8", states, states, stages),
                "modes": ("f8", states, stages),
                "work": ("f8", stages),
                "powers": ("f8", stages + 1),
                "curves": ("f8", series, stages + 1),  # the polynomials of the step
            }
        )

    @property
    def width(self) -> int:
        """Of a row of results: each value, and then each one's gradient."""
        return (len(self.metrics) + len(self.unreported)) * (1 + self.sizes["gradients"])

    def blank(self, lanes: int = 1, is_sprint: bool = False) -> NDArray[Any]:
        """An array of one record, with its fixed fields."""
        memory = np.zeros(1, self.dtype)
        s = memory[0]
        s.lanes, s.is_polynomial, s.numbers_firings = lanes, self.polynomial, lanes == 1 or self.redraws
        s.is_sprint, s.no_event, s.width = is_sprint, len(self.events), self.width
        s.has_extremes = max(self.guard_tables["highest"], default=-1) >= 0
        s.can_outgrow, s.has_radau = self.sizes["heaps"] > 0 or not self.polynomial, self.dormant is not None
        s.room, s.entry_values = self.sizes["room"], _entry_values(self.sizes)
        s.windows = 1
        s.has_gradients = self.sizes["gradients"] > 0
        s.curve_count, s.moving_count = len(self.tables["curves"]), len(self.tables["moving"])
        s.first_user_event = sum(origin in ("input", "edge", "switch") for origin in self.event_origins)
        for name, values in self.tables.items():
            if np.size(values):
                s[name][: len(values)] = values
        for name, values in self.guard_tables.items():
            s.guards[name][: len(values)] = values
        np.fill_diagonal(s.dtheta, 1.0)
        if self.dormant is not None:
            s.radau.dormant[: len(self.dormant)] = self.dormant
            for name, table in collocation.tables(len(s.radau.work), s.moving_count).items():
                s.radau[name] = table
        return memory
