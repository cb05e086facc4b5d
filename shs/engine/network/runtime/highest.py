"""The highest values of `shs.engine.runtime.extremes`, without looking at expressions that have not changed.

Each expression is kept as a quantity. It is observed just before an event changes it, at the next chance after that,
at its peaks and at the end of the window.
"""

from shs.engine import status
from shs.engine.layout import AT_KINK, TIE
from shs.engine.network.runtime.instants import sum_stands_out
from shs.engine.network.runtime.motion import add_shift, catch_up
from shs.engine.network.runtime.sparse import add_present, discard_sum, store
from shs.engine.runtime.basics import fail, finite, note
from shs.engine.runtime.extremes import raise_highest
from shs.engine.runtime.intrinsics import ROUND_OFF, Path, called


def _add_derivative(s: Path, quantity: int) -> None:
    add_present(s, quantity, 1.0)
    if s.time_moves:
        add_shift(s, quantity, 1.0)


@called
def _observe(s: Path, j: int) -> None:
    guard, own = s.guards[j], s.watches[j].quantity
    catch_up(s, own)
    value, highest = s.motions[own].terms[0], len(s.theta) + len(s.c) + guard.highest
    terms, differs = max(guard.terms, abs(value)), False
    if not finite(value):
        fail(s, status.GUARD_NOT_FINITE, j, 0.0)
    elif value >= s.x[guard.highest] - ROUND_OFF * terms:
        if s.has_gradients:
            _add_derivative(s, own)
            add_present(s, highest, -1.0)
            differs = sum_stands_out(s, 0, 0)
            discard_sum(s)
            _add_derivative(s, own)
            store(s, highest)
        raise_highest(s, j, value, terms, differs)


def _await(s: Path, j: int) -> None:
    if not s.watches[j].is_unobserved:
        s.watches[j].is_unobserved, s.unobserved[s.unobserved_count] = True, j
        s.unobserved_count += 1


@called
def leave_extreme(s: Path, j: int) -> None:
    """Before its quantity is set anew. What it was between two chances does not count."""
    if s.fired and not s.watches[j].is_unobserved:
        _observe(s, j)
    catch_up(s, s.watches[j].quantity)
    _await(s, j)


@called
def observe(s: Path) -> None:
    for k in range(s.unobserved_count):
        _observe(s, s.unobserved[k])
        s.watches[s.unobserved[k]].is_unobserved = False
    s.unobserved_count = 0


def await_all(s: Path) -> None:
    for k in range(len(s.extremes)):
        _await(s, s.extremes[k])


def note_tied_extremes(s: Path) -> None:
    for k in range(len(s.extremes)):
        if s.guards[s.extremes[k]].is_tied:
            note(s, TIE, -1, AT_KINK)
