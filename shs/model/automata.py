"""Reads modes and events, and gathers each flow and definition from the modes that set it."""

from dataclasses import dataclass, field, replace

from shs.errors import suggestion
from shs.model import limits
from shs.model.context import Context, Role, check_name
from shs.model.document import Node
from shs.model.expressions import Expr, Number
from shs.model.schema import ByMode, Event, Modes

AUTOMATON_KEYS = ("initial", "modes", "events")
MAIN = "main"  # the automaton written at the top level of the file
_TRIGGERS = ("when", "after", "rate")
_OF_FOLLOWERS = ("carry", "most_pending")


@dataclass
class Entries:
    """The `flow` or `define` entries of a file."""

    general: dict[str, Expr] = field(default_factory=dict)
    by_mode: dict[str, dict[int, Expr]] = field(default_factory=dict)
    owner: dict[str, str] = field(default_factory=dict)

    def gathered(self, automata: dict[str, Modes]) -> dict[str, ByMode]:
        gathered = {name: ByMode((expr,)) for name, expr in self.general.items()}
        for name, cases in self.by_mode.items():
            default = self.general.get(name, Number(0.0))
            modes = range(len(automata[self.owner[name]].names))
            gathered[name] = ByMode(tuple(cases.get(mode, default) for mode in modes), self.owner[name])
        return gathered


class AutomataReader:
    def __init__(self, context: Context) -> None:
        self.context = context
        self.automata: dict[str, Modes] = {}
        self.events: dict[str, Event] = {}
        self.entries = {"flow": Entries(), "define": Entries()}
        self._followers: dict[str, dict[str, Node]] = {}
        self._led: set[str | None] = set()  # the followers that are known to be in no circle

    def read(self, top: dict[str, Node]) -> None:
        self._entries(top, None)
        for key in top:
            if key == "automata":
                for name, node in top[key].mapping("'automata'").items():
                    check_name(name, node)
                    if name == MAIN and top.keys() & AUTOMATON_KEYS:
                        raise node.key_error(f"'{MAIN}' names the automaton at the top level. Choose another name.")
                    self._automaton(name, node.mapping(f"automaton '{name}'", AUTOMATON_KEYS))
            elif key == "events" or (key in AUTOMATON_KEYS and "events" not in top and MAIN not in self.automata):
                self._automaton(MAIN, top)
        for name, parts in self._followers.items():
            self.events[name] = self._following(name, parts)

    def _state(self, name: str, node: Node, what: str) -> None:
        kinds = self.context.kinds
        if kinds.get(name) != "state":
            cause = f"'{name}' is a {kinds[name]}" if name in kinds else f"unknown state '{name[:60]}'"
            hint = suggestion(name, (state for state, kind in kinds.items() if kind == "state"))
            raise node.key_error(f"{cause}: only a name under 'states' can have a {what}.{hint}")

    def _entries(self, parts: dict[str, Node], mode: tuple[str, int] | None) -> None:
        for key in ("flow", "define"):
            entries = self.entries[key]
            for name, node in parts[key].mapping(f"'{key}'").items() if key in parts else ():
                if key == "flow":
                    self._state(name, node, "flow")
                elif name not in entries.general and name not in entries.by_mode:
                    self.context.declare(name, "definition", node)
                what = f"the {'flow' if key == 'flow' else 'definition'} of '{name}'"
                if mode is None:
                    entries.general[name] = self.context.expression(node, what, Role.FLOW)
                    continue
                if (owner := entries.owner.setdefault(name, mode[0])) != mode[0]:
                    raise node.key_error(f"{what} is set by two automata, '{owner}' and '{mode[0]}'. Only one may.")
                expr = self.context.expression(node, what, Role.FLOW, (mode[0], (mode[1],)))
                entries.by_mode.setdefault(name, {})[mode[1]] = expr

    def _mode(self, node: Node, names: dict[str, int]) -> int:
        name = self.context.word(node, "a mode")
        if name not in names:
            raise node.error(f"unknown mode '{name[:60]}'.{suggestion(name, names) or ' There are no modes here.'}")
        return names[name]

    def _automaton(self, automaton: str, parts: dict[str, Node]) -> None:
        modes = parts["modes"].mapping("'modes'") if "modes" in parts else {}
        for position, (name, node) in enumerate(modes.items()):
            if not name.isprintable() or len(name) > 200:
                raise node.key_error(f"{name[:60]!r} is not a valid name for a mode.")
            self._entries(node.mapping(f"mode '{name}'", ("flow", "define")), (automaton, position))
        names = {name: position for position, name in enumerate(modes)}
        initial = self._mode(parts["initial"], names) if "initial" in parts else 0
        self.automata[automaton] = Modes(tuple(names) or ("always",), initial)
        for name, node in parts["events"].mapping("'events'").items() if "events" in parts else ():
            check_name(name, node)
            if name in self.events or self.context.kinds.get(name) == "signal":
                other = f"an event of '{self.events[name].automaton}'" if name in self.events else "a signal"
                raise node.key_error(f"'{name}' is already {other}. The names of events are global.")
            self.events[name] = self._event(name, node, automaton, names)

    def _event(self, name: str, node: Node, automaton: str, names: dict[str, int]) -> Event:
        what = f"event '{name}'"
        parts = node.mapping(what, (*_TRIGGERS, "from", "to", "reset", "stop", "follows", *_OF_FOLLOWERS))
        triggers = [key for key in _TRIGGERS if key in parts]
        if "follows" in parts and triggers != ["after"]:
            raise node.key_error(f"{what} follows another, so its one trigger must be a delay. Write 'after: delay'.")
        for key in _OF_FOLLOWERS:
            if key in parts and "follows" not in parts:
                raise parts[key].key_error(f"'{key}' belongs to an event that follows another. Add 'follows: EVENT'.")
        if len(triggers) != 1:
            found = " and ".join(f"'{key}'" for key in triggers) or "none"
            raise node.key_error(f"{what} needs exactly one trigger of 'when', 'after' and 'rate', and has {found}.")
        if "from" in parts:
            listed = parts["from"].value if isinstance(parts["from"].value, list) else [parts["from"]]
            if not listed:
                raise parts["from"].error(f"'from' of {what} lists no mode.")
            sources = tuple(sorted({self._mode(item, names) for item in listed}))
        else:
            sources = tuple(range(len(names) or 1))
        trigger, modes = triggers[0], (automaton, sources)
        role = Role.INSTANT if trigger == "after" else Role.CONTINUOUS
        expr: Expr = Number(0.0)
        carry = dict.fromkeys(parts["carry"].mapping(f"'carry' of {what}") if "carry" in parts else (), expr)
        if follows := self.context.word(parts["follows"], "'follows'") if "follows" in parts else None:
            self._followers[name] = parts
        else:
            expr = self.context.expression(parts[trigger], f"'{trigger}' of {what}", role, modes, trigger == "when")
        resets = {}
        for state, value in parts["reset"].mapping(f"the reset of {what}").items() if "reset" in parts else ():
            self._state(state, value, "reset")
            resets[state] = self.context.expression(
                value, f"the reset of '{state}'", Role.INSTANT, modes, carried=(*carry,)
            )
        target = self._mode(parts["to"], names) if "to" in parts else None
        stop = "stop" in parts and parts["stop"].truth(f"'stop' of {what}")
        return Event(automaton, sources, target, trigger, expr, resets, stop, follows, carry)

    def _following(self, name: str, parts: dict[str, Node]) -> Event:
        """The delay and the carried values, which see what the reset of the followed event sees."""
        event, context = self.events[name], self.context
        if (leader := self.events.get(event.follows or "")) is None:
            written = parts["follows"].text("'follows'")[:60]
            hint = suggestion(written, self.events.keys() - {name}) or " Name one under 'events'."
            raise parts["follows"].error(f"unknown event '{written}'.{hint}")
        chain, ahead = {name: None}, event.follows
        while ahead in self.events and ahead not in chain and ahead not in self._led:
            chain[ahead], ahead = None, self.events[ahead].follows
        if ahead not in chain:
            self._led.update(chain)
        if ahead == name:
            raise parts["follows"].error(
                f"{' follows '.join(map(repr, [*chain, name][:20]))}, so it never fires. "
                "Follow an event that has a trigger of its own."
            )

        def read(node: Node, what: str) -> Expr:
            modes = leader.automaton, leader.sources
            return context.expression(node, f"{what} of event '{name}'", Role.INSTANT, modes, carried=(*leader.carry,))

        carry = {}
        for key, node in parts["carry"].mapping("'carry'").items() if "carry" in parts else ():
            check_name(key, node)
            if key in context.kinds:
                raise node.key_error(f"'{key}' is already a {context.kinds[key]}. Give the carried value another name.")
            carry[key] = read(node, f"the carried '{key}'")
        most = context.number(parts["most_pending"], "'most_pending'") if "most_pending" in parts else limits.PENDING
        if not 1 <= most <= limits.MOST_PENDING or most % 1:
            raise parts["most_pending"].error(f"'most_pending' must be a whole number, 1 to {limits.MOST_PENDING:,}.")
        return replace(event, expr=read(parts["after"], "'after'"), carry=carry, most_pending=int(most))
