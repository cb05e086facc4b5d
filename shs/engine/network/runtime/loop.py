"""The event loop of a network. Its passes are those of `shs.engine.runtime.loop`, and so are its windows."""

from shs.engine import status
from shs.engine.layout import AT_END, NEW_PATH, NEW_WINDOW, RESUME
from shs.engine.network.runtime import windows
from shs.engine.network.runtime.highest import await_all, note_tied_extremes, observe
from shs.engine.network.runtime.instants import instant_rules
from shs.engine.network.runtime.motion import catch_up_all
from shs.engine.network.runtime.queues import exclude, first_member, first_word, forget_word, schedule
from shs.engine.network.runtime.steps import recall_guard, step
from shs.engine.runtime.basics import count_firing, fail
from shs.engine.runtime.clocks import AT_HORIZON
from shs.engine.runtime.general import remember
from shs.engine.runtime.intrinsics import Array, Hook, Path, called, lowest_bit, rarely
from shs.engine.runtime.loop import end_of_window, go_on, is_warming


def network_loop(update: Hook, holds: Hook, perform: Hook) -> Hook:
    """The kernel's entry point, from the functions that update a cell, test an event and perform a list of actions."""
    enter_event, check_ties, leave_instant = instant_rules(perform)

    def look(s: Path) -> int:
        """Update stale cells until a guard that jumps has changed sides. Gives the first that is left.

        A cell makes only later ones stale. The last word has no cells, and is never empty.
        """
        stale, word, s.look_mask = s.stale, first_word(s.stale), -1
        while word < len(stale.words) - 1 and s.look_mask != 0:
            while stale.words[word] & s.look_mask != 0:
                cell = 64 * word + lowest_bit(stale.words[word])
                stale.words[word] &= stale.words[word] - 1
                update(s, s.cell_code[cell])
            forget_word(stale, word)
            word = first_word(stale)
        return min(64 * word + lowest_bit(stale.words[word]), s.cell_count)

    def pick(s: Path, bound: int) -> int:
        """The first event that is ready, if that is before the bound. `no_event` is always among those that may be."""
        event = first_member(s.ready)
        while event < bound and not holds(s, event, s.event_test[event]):
            exclude(s.ready, event)
            event = first_member(s.ready)
        return event

    def find_event(s: Path) -> None:
        if rarely(s.guard_not_finite >= 0):
            s.guard_not_finite, s.first_waiting = -1, s.cell_count
            for k in range(s.listed_count):
                recall_guard(s, s.zeros[k])
        is_found = False
        while not is_found:
            cell = look(s)
            s.event = pick(s, s.first_affected[cell])
            is_found = cell == s.cell_count
            if not is_found and cell >= s.first_waiting and not s.is_recorded:
                is_found = s.event < s.first_affected[cell] and s.event_may_pass[s.event]
        s.first_waiting = s.cell_count

    def snap(s: Path, data: Array) -> None:
        for k in range(s.met_count):
            guard, actions = s.guards[s.met[k]], s.watches[s.met[k]].snap
            if guard.on_zero and actions:
                perform(s, actions, data)
                guard.slack = 0.0
        s.met_count = 0

    def fire(s: Path, event: int, data: Array) -> None:
        if s.has_extremes and (event >= s.first_user_event or not s.fired):  # or else a switch may be out of date
            observe(s)
        remember(s, event)
        count_firing(s, event)
        s.fired, s.just_stepped, s.elapsed = True, False, 0.0
        s.first_waiting = s.code[s.event_actions[event]]
        perform(s, s.event_actions[event] + 1, data)

    def act(s: Path, data: Array) -> None:
        """Fire the first event that is due, or else let time pass."""
        event = s.event
        if s.has_extremes and s.entered != s.no_event:
            event, s.entered = s.entered, s.no_event
        elif rarely(s.guard_not_finite >= 0 and event >= s.first_user_event):  # no jump or switch is left to mend it
            fail(s, status.GUARD_NOT_FINITE, s.guard_not_finite, 0.0)
        elif event == s.no_event:
            if s.has_extremes:
                observe(s)
            if s.has_gradients:
                leave_instant(s, data)
            event = step(s)
        else:
            if s.has_gradients:
                enter_event(s, event, data)
            if s.has_extremes and s.met_count != 0:  # a look comes first, so that what is observed has been snapped
                event, s.entered = s.no_event, event
            snap(s, data)
        if event != s.no_event and s.status == status.RUNNING:
            fire(s, event, data)

    @called
    def begin_window(s: Path, thetas: Array, data: Array) -> None:
        is_new_path, end = s.phase == NEW_PATH, len(s.due) - 1
        if is_new_path:
            windows.clear(s, thetas)
            perform(s, s.start_actions, data)
        s.start, s.phase = s.t, RESUME
        windows.open_window(s, is_new_path)
        if s.has_extremes:
            await_all(s)
        perform(s, s.window_actions, data)
        s.due[end] = end_of_window(s)
        schedule(s, end, s.due[end])

    @called
    def end_window(s: Path, data: Array, results: Array) -> None:
        s.phase = NEW_WINDOW
        catch_up_all(s)
        if is_warming(s):
            if s.has_stopped:
                fail(s, status.STOPPED_EARLY, 0, s.warmup)
            return
        if s.has_extremes and not s.has_stopped:
            await_all(s)
            observe(s)
        if s.events - s.events_at_start > s.most_events:
            fail(s, status.GIVEN_UP, 0, 0.0)
        if s.has_gradients:
            check_ties(s, AT_END, True, data)  # an event at the horizon that θ moves is a tie too
            windows.store_integrals(s)
        if not s.unreported:
            if s.has_extremes:
                note_tied_extremes(s)
            perform(s, s.finish_actions, data)
            windows.report(s, results)
        go_on(s)

    def run(s: Path, thetas: Array, data: Array, results: Array, passes: int) -> None:
        while passes > 0 and s.status == status.RUNNING:
            if rarely(s.phase != RESUME):
                begin_window(s, thetas, data)
            else:
                act(s, data)
            find_event(s)
            s.just_stepped, s.arrived = False, -1
            if rarely(s.t >= s.due[len(s.due) - 1] * (1.0 - AT_HORIZON) and s.status == status.RUNNING):
                end_window(s, data, results)
            passes -= not s.has_extremes or s.entered == s.no_event
        if s.status > status.DONE or s.is_recorded:
            catch_up_all(s)

    return run
