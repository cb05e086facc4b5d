"""The memory of one running path of a network."""

import functools
import operator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shs.engine.layout import ARRIVAL, CARRIED, FIXED, GUARD, HISTORY, NOTE, SCALARS, TRUTH, Layout, record_type
from shs.engine.network.runtime.followers import HANDLE

KINDS = ("theta", "c", "x", "u", "count", "d")  # the first parts of `value`, each also a field of its own
CACHE_LINE = 64  # bytes

_COUNTS = ("stream_count", "count_count", "cell_count", "term_count", "integral_count", "metric_integral_count")
_CONSTANTS = (
    *(*_COUNTS, "metric_count", "degree", "derivative_degree", "leaves", "depth", "first_timer"),
    *("time_vector", "zero_vector", "start_actions", "window_actions", "finish_actions"),
    *("hazard_count", "pending_vector", "has_many_modes"),
)
_SCALARS = {
    "listed_count": "i8",  # of `zeros`
    "unchecked_count": "i8",
    "met_count": "i8",
    "near_count": "i8",
    "near_checked": "i8",  # so many of `near` are known to agree with τ′
    "gathered_count": "i8",
    "summed_count": "i8",
    "shift": "i8",  # counts the changes of τ′
    "entries_used": "i8",
    "unobserved_count": "i8",
    "doubted_count": "i8",
    "entered": "i8",  # an event that fires after the next look
    "first_waiting": "i8",  # the first cell that may be stale when an event fires
    "look_mask": "i8",  # all bits, or none to break off a look
    "early_root": "f8",  # the wait after which a guard of the present leaf may be found on zero
    "may_overflow": TRUTH,  # a flow has had no finite value since the last step
    "is_recorded": TRUTH,  # `x` is brought up to date at each pause
    **dict.fromkeys(_CONSTANTS, FIXED),
}
# Short numbers, so that more of the network stays in the processor's caches.
_INDEX, _FLAG = np.dtype("i4"), np.dtype("i1", metadata={"truth": True})
_FIXED_INDEX = np.dtype("i4", metadata={"fixed": True})
_FIXED_FLAG = np.dtype("i1", metadata={"fixed": True, "truth": True})
_HALF_WORD = np.dtype("u4", metadata={"fixed": True})
_SINCE = {"since": "f8", "since_low": "f8"}
_LINE = {  # what is needed of `GUARD` for plain lines, in one cache line
    **{name: GUARD[name] for name in ("side", "sign", "slope", "slack", "met_at", "used_at", "slid_at")},
    "on_zero": _FLAG,
    **dict.fromkeys(("can_tie", "can_slide"), _FIXED_FLAG),
}
_WATCH = {  # what else is kept of a guard
    "is_listed": _FLAG,  # among `zeros`
    "is_unchecked": _FLAG,
    "is_cleared": _FLAG,  # θ does not move it off zero, and will not
    "is_unobserved": _FLAG,  # among `unobserved`
    "quantity": _FIXED_INDEX,  # that keeps one whose highest value is asked for
    **dict.fromkeys(("cells", "testers", "derivative", "snap"), _FIXED_INDEX),  # places in `code`
}
_VECTOR = {
    **dict.fromkeys(("length", "start", "room"), _INDEX),  # in `entries`
    "row": _FIXED_INDEX,  # of the integral of which its quantity is a term, or −1
}
_TOTAL = {"terms": ("f8", 1), "sizes": ("f8", 1)}  # a sum, and that of the magnitudes in it
_TIMER = {
    "near_at": "i8",  # the last instant at which it was among `near`
    "vector": _FIXED_INDEX,  # the derivative of its due time
    "is_due": _FLAG,
}
_ROOT = {  # what a leaf of the tree holds for its guards
    "judged_at": "f8",
    "guard": "i8",  # the one that will be met first
}
_HAZARD = {"event": _FIXED_INDEX, "timer": _FIXED_INDEX, "is_doubted": _FLAG}  # whose rate might become negative


def pending_width(carried: int, has_gradients: bool) -> int:
    """The numbers of a pending firing."""
    return CARRIED + carried + HANDLE * (1 + carried) * has_gradients


def _bits(members: int) -> np.dtype[Any]:
    return record_type({"summary": ("i8", members // 4096 + 1), "words": ("i8", members // 64 + 1)})


def _arranged(record: Any, sizes: dict[str, int]) -> np.dtype[Any]:
    """Each array begins at a cache line, `value` gets its parts, and `pending` shares the room of `entries`."""
    fields: dict[str, tuple[np.dtype[Any], int]] = {}
    end = offset = 0
    for name in record.names or ():
        fields[name] = record[name], end + (-end % CACHE_LINE if record[name].shape else 0)
        end = fields[name][1] + record[name].itemsize
    for kind in KINDS:
        fields[kind] = np.dtype(("f8", (sizes[kind],))), fields["value"][1] + 8 * offset
        offset += sizes[kind]
    rows = fields["entries"][0].itemsize // fields["entry"][0].itemsize
    fields["pending"] = np.dtype(("f8", (rows, *fields["entry"][0].shape))), fields["entries"][1]
    formats, offsets = zip(*fields.values(), strict=True)
    return np.dtype((np.record, np.dtype({"names": [*fields], "formats": formats, "offsets": offsets})))


def used_bytes(memory: NDArray[Any]) -> int:
    """Of an array of one record. The rest of a network's is room for derivatives, which takes no memory yet."""
    if "entries" not in (memory.dtype.names or ()):
        return memory.nbytes
    fields: Any = memory.dtype.fields
    entries, offset = fields["entries"][:2]
    return int(offset + entries.base.itemsize * (memory["entries_used"][0] + 1))


@dataclass(frozen=True)
class NetworkLayout(Layout):
    """`sizes` also holds the record's constants."""

    @functools.cached_property
    def dtype(self) -> np.dtype[Any]:
        n = self.sizes
        clocks, events, terms = n["first_timer"] + n["clocks"] + 1, n["events"] + 1, n["derivative_degree"] + 1
        guard = _LINE if n["has_only_lines"] else GUARD | _SINCE
        motion = _SINCE | {"terms": ("f8", n["degree"] + 1), "area": "f8"}  # under it, and not yet in `areas`
        states = n["theta"] + n["c"] + n["x"]  # the quantities up to the last state
        record = record_type(
            SCALARS
            | _SCALARS
            | {
                "recent_events": ("i8", HISTORY),
                "recent_gaps": ("f8", HISTORY),
                "notes": (record_type(NOTE), 2),
                "stale": _bits(n["cell_count"] + 64),
                "listening": ("i8", n["cell_count"] // 64 + 1, 2),
                "ready": _bits(events),
                "allowed": ("i8", events // 64 + 1),  # a bit for each event, unless a mode is known to bar it
                "value": ("f8", n["quantities"]),  # `x` is current only at a pause, and `d` only if it does not move
                "motions": (record_type(motion), n["quantities"]),
                "moving": (FIXED, n["moving_count"]),
                "mode": (_INDEX, n["mode"] + 1),
                "stream": ("u8", n["u"]),
                "key": ("u8", n["u"]),
                "second_half": ("f8", n["u"]),
                "drawn_at": ("i8", n["u"]),
                "guards": (record_type(guard), n["guards"]),
                "watches": (record_type(_WATCH), n["guards"]),
                "clear_side": ("i1", n["guards"]),  # −1 or 1 if it was last found clear of zero, and otherwise 0
                "roots": (record_type(_ROOT), n["first_timer"]),
                "zeros": ("i8", n["guards"]),  # guards that have been on zero since the last step
                "unchecked": ("i8", n["guards"]),  # of those, the ones that may tie
                "met": ("i8", n["guards"]),  # and those that motion has met, until they are snapped
                "extremes": (FIXED, n["extremes"]),  # guards
                "unobserved": ("i8", n["extremes"]),  # of those, the ones that have changed since the last chance
                "hazards": (record_type(_HAZARD), n["hazard_count"]),
                "doubted": ("i8", n["hazard_count"]),
                **dict.fromkeys(("heap_size", "heap_start", "heap_room"), ("i8", n["heaps"])),
                "entry": ("f8", pending_width(n["carried"], n["gradients"] > 0)),
                "curves": ("i8", 1),  # the one that is being judged
                "v": ("f8", n["curves"] + 1, n["order"] + 1),
                "work": ("f8", n["order"] + 1),
                "slopes": ("f8", n["order"] + 1),
                "tree": ("i8", 2 * n["leaves"]),
                **dict.fromkeys(("due", "due_low", "due_near"), ("f8", clocks)),
                "timers": (record_type(_TIMER), clocks),
                "clock_event": (_FIXED_INDEX, clocks),
                "near": ("i8", clocks),  # timers that are due at this instant, or nearly so
                "gathered": ("i8", clocks),
                "arrivals": (record_type(ARRIVAL), n["arrivals"]),
                **dict.fromkeys(("event_clock", "event_guards", "event_actions"), (_FIXED_INDEX, events)),
                "event_counts": (_FIXED_FLAG, events),
                "event_may_pass": (_FIXED_FLAG, events),  # it may fire while cells are stale: see `precedence`
                "event_test": (FIXED, events),
                "cell_code": (FIXED, n["cell_count"]),
                "first_affected": (_FIXED_INDEX, n["cell_count"] + 1),  # see `precedence`
                "code": (_HALF_WORD, len(self.tables["code"])),
                "table_start": ("i8", n["tables"]),
                "table_rows": ("i8", n["tables"]),
                "integrands": (FIXED, n["term_count"]),  # the quantity of each term
                "integrals": (FIXED, n["integral_count"]),
                "outputs": (FIXED, len(self.metrics) + len(self.unreported)),
                "areas": ("f8", n["integral_count"]),
                "totals": (record_type(_TOTAL), n["integral_count"], n["gradients"]),  # the derivatives of `areas`
                "sums": (
                    record_type({"is_listed": "i8", "terms": ("f8", terms), "sizes": ("f8", terms)}),
                    n["gradients"],
                ),
                "summed": ("i8", n["gradients"] + 1),
                "held": (record_type({"flow": "f8", "shift": "i8"}), states),  # when that τ′ first changed the flow
                "vectors": (record_type(_VECTOR), n["quantities"] + states),  # and then x′ at that moment
                "entries": (record_type({"parameter": "i8", "terms": ("f8", terms)}), n["entries"]),
            }
        )
        return _arranged(record, n)

    def blank(self, lanes: int = 1, is_sprint: bool = False) -> NDArray[Any]:
        assert lanes == 1
        memory, n = np.zeros(1, self.dtype), self.sizes
        s = memory[0]
        s.lanes = s.is_polynomial = s.numbers_firings = s.windows = 1
        s.no_event, s.width, s.has_gradients = len(self.events), self.width, n["gradients"] > 0
        s.curve_count, s.moving_count = n["curves"] > 0, n["moving_count"]
        s.first_user_event = sum(origin in ("input", "switch") for origin in self.event_origins)
        s.has_extremes, s.entry_values, s.listening[:] = n["extremes"] > 0, CARRIED + n["carried"], -1
        s.allowed[:] = -1
        for name in _CONSTANTS:
            s[name] = n[name]
        for name, values in self.tables.items():
            if len(values):
                functools.reduce(operator.getitem, name.split("."), s)[: len(values)] = values
        for name, values in self.guard_tables.items():
            (s.watches if name in _WATCH else s.guards)[name][: len(values)] = values
        return memory


def forget_derivatives(s: Any) -> None:
    """Of a path at a pause."""
    s.vectors["length"][len(s.theta) :] = s.time_moves = 0
    for start, size in zip(s.heap_start.tolist(), s.heap_size.tolist(), strict=True):
        s.pending[start : start + size, s.entry_values :: HANDLE] = 0


def derivatives_in(s: Any, quantities: NDArray[np.int64]) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """Of a path at a pause: for each entry, the position of its quantity among these, its parameter and its value."""
    vectors = s.vectors[quantities]
    owners = np.repeat(np.arange(len(quantities)), vectors["length"])
    entries = s.entries[vectors["start"][owners] + np.arange(len(owners)) - np.searchsorted(owners, owners)]
    return owners, entries["parameter"], entries["terms"][:, 0]
