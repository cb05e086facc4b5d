"""Notices a rate that has become negative between events, by its timer running back."""

from shs.engine import status
from shs.engine.network.runtime.motion import catch_up
from shs.engine.runtime.basics import RUN_BACK, fail
from shs.engine.runtime.intrinsics import Path, called
from shs.engine.runtime.roots import value_at


def doubt_hazard(s: Path, number: int) -> None:
    """Its rate has changed, or is at a zero."""
    if not s.hazards[number].is_doubted:
        s.hazards[number].is_doubted, s.doubted[s.doubted_count] = True, number
        s.doubted_count += 1


@called
def check_hazards(s: Path, wait: float) -> None:
    """Before a step. One that runs down does so until its rate is judged again."""
    count, first = s.doubted_count, s.no_event
    s.doubted_count = 0
    for k in range(count):
        hazard = s.hazards[s.doubted[k]]
        catch_up(s, hazard.timer)
        rise = wait * value_at(s.motions[hazard.timer].terms, 1, s.degree, wait)
        hazard.is_doubted = False
        if rise > 0.0:
            doubt_hazard(s, s.doubted[k])
        if rise > RUN_BACK:
            first = min(first, hazard.event)
    if first < s.no_event:
        fail(s, status.NEGATIVE_RATE, first, s.t)
