"""Prints the parts of a kernel that act at one instant: the start of a path, each event, and the metrics."""

from collections.abc import Iterable

import sympy
from sympy import Expr, Symbol

from shs.engine.codegen import sizes
from shs.engine.codegen.links import Links
from shs.engine.codegen.loops import Case, NoLoops
from shs.engine.codegen.narrowing import reads_others
from shs.engine.codegen.printer import ZERO, Printer, block, for_each_parameter, remark, when
from shs.engine.codegen.stencils import per_shape
from shs.engine.codegen.variates import Variates
from shs.engine.layout import CARRIED
from shs.engine.symbolic.automaton import DRAWN, VARIATES, Automaton, Event, Origin, Recipe, tests_of
from shs.engine.symbolic.equations import Equations, is_started_by_others, primed
from shs.engine.symbolic.functions import Holds, Kink
from shs.engine.symbolic.translation import where_zero

_LOCALS = {"was": "0", "is_feasible": "False"} | {f"{name.lower()}_variate": ZERO for name in VARIATES}


def _costly(automaton: Automaton) -> set[Symbol]:
    """The definitions that rest on many others, such as long sums, and on no draw. Each has one list for all uses."""
    counts, drawn, found = dict[Symbol, int](), set(automaton.draws), set[Symbol]()
    for symbol in automaton.ordered(automaton.instant):
        used = automaton.instant[symbol].free_symbols
        counts[symbol] = 1 + sum(counts.get(each, 0) for each in used)
        if not drawn.isdisjoint(used):
            drawn.add(symbol)
        elif counts[symbol] > sizes.MOST_OWN:
            counts[symbol] = 1
            found.add(symbol)
    return found


class Firing:
    def __init__(self, equations: Equations, code: Printer, loops: NoLoops, links: Links) -> None:
        self.equations, self.code, self.automaton = equations, code, equations.automaton
        self.loops, self.stencils, self.links = loops, code.stencils, links
        self.clocks, self.heaps = self.links.clocks, self.links.heaps
        self.most_carried = max((len(e.follows.carried) for e in self.automaton.events if e.follows), default=0)
        self.redraws = False  # whether a firing may ask for a draw twice
        self.variates = Variates(code)
        self._rows = {state: row for row, state in enumerate(self.automaton.flows)}
        self._definitions: dict[Symbol, list[str]] = {}  # as printed
        self._costly = _costly(self.automaton) if loops.by_shape else set()
        self._own = {symbol: expr for symbol, expr in self.automaton.instant.items() if symbol not in self._costly}
        self._shared: dict[Symbol, int] = {}  # the number of each costly definition that is in use

    def _index(self, symbol: Symbol) -> int:
        return self.automaton.variables[symbol].index

    def _assign(self, values: dict[Symbol, Expr], exact: bool = False) -> list[str]:
        """All at once, from the values before. Derivatives come first, as they use those values too."""
        if self.loops.by_shape and len(values) > 1 and not any(reads_others(state, values) for state in values):
            return [line for state, value in values.items() for line in self._assign({state: value}, exact)]
        code, equations = self.code, self.equations
        sensitive = [symbol for symbol in values if symbol in equations.sensitive]
        lines = self._kink_checks(values.values())
        if sensitive:
            changes = ", ".join(code.change(equations.across_reset, values[s], exact) for s in sensitive)
            lines += for_each_parameter([f"{', '.join(code(primed(symbol)) for symbol in sensitive)} = {changes}"])
            lines += [f"held[{row}] = 0.0" for row in sorted(self._rows[s] for s in values if s in self._rows)]
        if values:
            targets = ", ".join(self.automaton.variables[symbol].label for symbol in values)
            new = ", ".join(code(value, exact) for value in values.values())
            lines.append(f"{', '.join(map(code, values))} = {new}{remark(targets)}")
        return lines

    def _kink_checks(self, exprs: Iterable[Expr]) -> list[str]:
        lines = []
        guards = {kink.args[0] for expr in exprs for kink in expr.atoms(Kink)}
        for guard in sorted(guards, key=str) if len(guards) > 1 else guards:
            if (change := self.code.change(self.equations.derivative, guard)) != ZERO:
                moved = when(f"{change} != 0.0", ["note(s, TIE, -1, AT_KINK)"])
                lines += when(f"{self.code(guard)} == 0.0", for_each_parameter(moved))
        return lines

    def _prepare(self, exprs: list[Expr], drawn: set[Symbol] | None = None) -> list[str]:
        """Draw and define what `exprs` use. `drawn` holds what this firing may have drawn already, and is updated."""
        automaton, lines = self.automaton, []
        definitions = automaton.needed(exprs, self._own)
        used = sympy.Tuple(*exprs, *(automaton.instant[symbol] for symbol in definitions)).free_symbols
        for symbol in automaton.ordered(each for each in used if each in automaton.draws):
            again = f"s.drawn_at[{self._index(symbol)}] != s.firings" if drawn and symbol in drawn else ""
            self.redraws |= bool(again)
            lines += self.loops.under(again, self._draw(symbol))
        if drawn is not None:
            drawn |= used
        for symbol in automaton.ordered(used & self._costly):
            lines.append(f"define(s, {self._shared.setdefault(symbol, len(self._shared))}, data)")
        return lines + self._define(definitions)

    def _define(self, symbols: list[Symbol]) -> list[str]:
        for symbol in symbols:
            if symbol not in self._definitions:
                self._definitions[symbol] = self._assign({symbol: self.automaton.instant[symbol]})
        return [line for symbol in symbols for line in self._definitions[symbol]]

    def define(self) -> list[str]:
        """Call it after the parts that use it."""
        needed, instant = self.automaton.needed, self.automaton.instant
        cases: list[Case] = [([k], "", self._define(needed([symbol], instant))) for symbol, k in self._shared.items()]
        return self.loops.cases("which", len(cases), cases)

    def _draw(self, symbol: Symbol) -> list[str]:
        draw, stream = self.automaton.draws[symbol], self._index(symbol)
        variates = [self.variates.of(recipe, stream) for recipe in draw.recipes]
        is_same = all(own == variates[0] for own in variates)
        lines = variates[0] if is_same else []
        for case, recipe in enumerate(draw.recipes):
            chosen = "" if draw.selector is None else self.code.among(draw.selector, frozenset({case}))
            own = ([] if is_same else variates[case]) + self._follow(recipe, symbol)
            lines = lines + self.loops.under(chosen, own)
        return [*lines, f"mark_drawn(s, {stream})"]

    def _follow(self, recipe: Recipe, symbol: Symbol) -> list[str]:
        density = recipe.density if self.automaton.likelihood else None
        used = [recipe.value, *(test for test, _ in recipe.requirements)]
        lines = self._prepare(used + ([density.logarithm, density.held] if density else []))
        for test, text in recipe.requirements:
            failure = f"fail(s, status.UNMET, {self.automaton.require_of_draw(symbol, text)}, 0.0)"
            lines += when(f"not {self.code.holds(test)}", [failure])
        if not density:
            return lines + self._assign({symbol: recipe.value}, exact=True)
        margins = [
            part.args[0]
            for test, _ in recipe.requirements
            for part in sympy.Mul.make_args(test)
            if isinstance(part, Holds)
        ]
        lines += self._assign({symbol: density.held}, exact=True)
        return lines + self._score_draw(symbol, density.logarithm, *margins)

    @per_shape
    def _score_draw(self, symbol: Symbol, logarithm: Expr, *margins: Expr) -> list[str]:
        derivative = self.equations.derivative
        at_limits = sympy.Add(*(derivative(where_zero(margin)) ** 2 for margin in margins))
        return self._add_to_likelihood(derivative(logarithm).xreplace({DRAWN: symbol}), at_limits)

    @per_shape
    def _score_firing(self, log_density: Expr) -> list[str]:
        return self._add_to_likelihood(self.equations.derivative(log_density))

    def _add_to_likelihood(self, *changes: Expr) -> list[str]:
        """To the derivative of each of its states, as nothing reads their values."""
        code, states = self.code, self.automaton.likelihood
        return for_each_parameter(
            [
                f"{code(primed(state))} += {code(code.shifted(change))}"
                for state, change in zip(states, changes, strict=False)
                if change != 0
            ]
        )

    def _set_states(self, values: dict[Symbol, Expr], checked: bool) -> list[str]:
        lines = self._assign(values)
        for state, value in values.items():
            if checked and not value.is_Number and state not in self.links.delays:  # those may be endless
                failure = f"fail(s, status.STATE_NOT_FINITE, {self._index(state)}, 0.0)"
                lines += when(f"not finite({self.code(state)})", [failure])
        return lines

    def due_change(self, event: Event) -> str:
        """The derivative of its due time."""
        return self._due_change(event.delay, event.absolute, is_started_by_others(event))

    @per_shape
    def _due_change(self, delay: Expr, is_absolute: bool, by_others: bool) -> str:
        return self.code(self.code.shifted(self.equations.of_delay(delay, is_absolute, by_others)))

    def _arm(self, index: int, drawn: set[Symbol] | None) -> list[str]:
        event, clock = self.automaton.events[index], self.clocks[index]
        assert event.delay is not None
        lines = self._prepare([event.delay], drawn) + self._kink_checks([event.delay])
        if (change := self.due_change(event)) != ZERO:
            lines += for_each_parameter([f"ddue[{clock}, p] = {change}"])
        if event.absolute:
            return [*lines, f"s.due[{clock}] = {self.code(event.delay)}{remark(event.name)}"]
        return [*lines, f"set_timer(s, {clock}, {self.code(event.delay)}){remark(event.name)}"]

    def start(self) -> list[str]:
        automaton = self.automaton
        lines = [f"{self.code(m)} = {modes.initial}{self.code.label(m)}" for m, modes in automaton.modes.items()]
        recorded = [
            s for s, draw in automaton.draws.items() if any(way.value.has(VARIATES["K"]) for way in draw.recipes)
        ]
        lines += block(f"for stream in range({len(automaton.draws)}):", ["seed_stream(s, stream)"])
        boundaries = {event.boundary for event in automaton.events if event.boundary is not None}
        lines += [f"guards[{j}].flips = 0" for j in sorted(boundaries)]
        noises = [s for s, draw in automaton.draws.items() if draw.recipes[0].value.has(VARIATES["W"])]
        lines += [f"s.second_half[{self._index(symbol)}] = np.nan" for symbol in noises]
        lines += [f"s.stream[{self._index(symbol)}] = 0" for symbol in recorded]
        lines += for_each_parameter(block("for i in range(len(x)):", ["dx[i, p] = 0.0"]))
        for state, value in automaton.initial.items():
            if value.is_Number:
                lines.append(f"{self.code(state)} = {self.code(value)}{self.code.label(state)}")
            else:
                lines += self._prepare([value]) + self._set_states({state: value}, checked=not value.is_Symbol)
        for index in self.clocks:
            (context,) = automaton.events[index].contexts
            if index not in self.heaps and all(automaton.modes[mode].initial in values for mode, values in context):
                lines += self._arm(index, None)
        return self.loops.declared(self.loops.in_order(lines), _LOCALS)

    def open_window(self) -> list[str]:
        integrals = [*self.automaton.integrals, *self.automaton.totals]
        lines = [
            f"{self.code(symbol)} = 0.0{self.code.label(symbol)}" for symbol in (*integrals, *self.automaton.counts)
        ]
        for guard in self.automaton.guards:
            if guard.highest:
                lines.append(f"{self.code(guard.highest)} = {self.code(self.automaton.initial[guard.highest])}")
        lines += self.loops.each_parameter([f"{self.code(primed(symbol))} = 0.0" for symbol in integrals])
        return self.loops.in_order(lines)

    def fire(self) -> list[str]:
        events = self.automaton.events
        bodies = [self._event(index, event) for index, event in enumerate(events)]
        draws = [] if self.loops.by_shape else self.variates.share(bodies)
        cases = [([k], remark(events[k].name), body) for k, body in enumerate(bodies)]
        return draws + self.loops.declared(self.loops.cases("event", len(events), cases), _LOCALS)

    def _event(self, index: int, event: Event) -> list[str]:
        if event.fault is not None:
            return [f"fail(s, status.UNMET, {event.fault}, 0.0)"]
        lines = self._effects(index, event)
        if not event.follows:
            return lines
        if (is_feasible := self.code.active(event.contexts)) and self.loops.by_shape:
            skipped = when("not is_feasible", ["s.events -= 1"])
            lines = [f"is_feasible = {is_feasible}", *self.loops.under("is_feasible", lines), *skipped]
        elif is_feasible:
            lines = [*when(is_feasible, lines or ["0"]), *block("else:", ["s.events -= 1"])]
        taken = [f"take_pending(s, {self.heaps[index]}, {self.clocks[index]})"]
        return [*taken, *self._exchange(event.follows.carried, "{own} = {entry}"), *lines]

    def _exchange(self, carried: tuple[Symbol, ...], template: str) -> list[str]:
        """Copy the carried states and their derivatives to or from the entry of a pending firing."""
        values, changes = [], []
        for k, state in enumerate(carried):
            values.append(template.format(own=self.code(state), entry=f"s.entry[{CARRIED + k}]"))
            if state in self.equations.sensitive:
                entry = f"s.entry[s.entry_values + {k + 1} * PARAMETERS + p]"
                changes.append(template.format(own=self.code(primed(state)), entry=entry))
        return values + for_each_parameter(changes)

    def _followers(self, leader: Event) -> list[str]:
        lines = []
        for index in self.links.followers(leader):
            event = self.automaton.events[index]
            assert event.follows
            lines += self._exchange(event.follows.carried, "{entry} = {own}")
            if (change := self.due_change(event)) != ZERO:
                lines += for_each_parameter([f"s.entry[s.entry_values + p] = {change}"])
            timer = f"{self.heaps[index]}, {self.clocks[index]}, {self.code(event.delay)}"
            lines.append(f"add_pending(s, {timer}, {event.follows.most_pending}){remark(event.name)}")
        return lines

    def _effects(self, index: int, event: Event) -> list[str]:
        automaton, code = self.automaton, self.code
        drawn: set[Symbol] = set()
        lines = self._prepare([*event.resets.values(), *(event.move[1:] if event.move else ())], drawn)
        if event.log_density is not None:
            lines += self._prepare([event.log_density])
            lines += self._score_firing(event.log_density)
        lines += self._set_states(event.resets, checked=event.origin is Origin.USER)
        was = "was" if self.loops.by_shape else f"was{index}"
        timers = ["stop_path(s)"] if event.stop else self._followers(event) + self._timers(index, was, drawn)
        if event.move:
            mode, target = event.move
            if any(f"({was} " in line.partition("  #")[0] for line in timers):
                lines.append(f"{was} = {code(mode)}")
            lines.append(f"{code(mode)} = {target if target.is_Integer else f'int({code(target, exact=True)})'}")
        lines += [f"count_flip(s, {boundary}, {j})" for boundary, j in event.flips]
        lines += [f"guards[{event.boundary}].flips = 0"] * (event.boundary is not None)
        lines += [f"let_go(s, {j}, {code(jump)})" for j, jump in event.lets_go.items()]
        lines += [f"{code(mode)} = 0{code.label(mode)}" for mode in event.ends_sliding]
        arrivals = any(test.arrival for test in tests_of(event.condition))
        lines += [f"s.arrivals[{index}].armed_at = -1"] if arrivals else []
        if event.origin is Origin.USER:
            lines += [f"count_arrival(s, {index})"] if arrivals else []
            lines += [f"{code(symbol)} += 1.0" for symbol in self.links.counts[event.name]]
            lines += [f"{code(mode)} = {automaton.modes[mode].initial}" for mode in self.links.forgotten(event)]
        return lines + timers

    def _timers(self, index: int, was: str, drawn: set[Symbol]) -> list[str]:
        """Start the timers whose events become feasible or have fired, and cancel those that cease to be feasible."""
        event, lines = self.automaton.events[index], []
        for other in self.links.timed_by(index):
            change = self.automaton.timer_change(event, self.automaton.events[other])
            if change == "stops":
                lines.append(f"s.due[{self.clocks[other]}] = np.inf")
            elif change == "starts":
                lines += self._arm(other, drawn)
            elif isinstance(change, frozenset) and change and event.move:
                lines += self.loops.under(self.code.among(event.move[0], change, was), self._arm(other, drawn))
        return lines

    @per_shape
    def _gradient(self, output: Expr, is_shifted: bool) -> str:
        change = self.equations.derivative(output)
        return self.code(self.code.shifted(change) if is_shifted else change)

    def finish(self) -> list[str]:
        """One row of results: each value, and then each one's gradient."""
        outputs = [*self.automaton.metrics.values(), *self.automaton.unreported.values()]
        lines = self.loops.declared(self.loops.in_order(self._prepare(outputs)), _LOCALS)
        lines.append("row = (s.row * s.windows + s.window) * s.width")
        values, gradients, stops = [], [], self.automaton.stops
        for j, guard in enumerate(self.automaton.guards):
            values += when(f"guards[{j}].is_tied", ["note(s, TIE, -1, AT_KINK)"]) if guard.highest else []

        def stored(number: int, place: str, value: str, failure: str) -> str:
            if number >= len(self.automaton.metrics):
                return f"results[row + {place}] = {value}"
            return f"report(s, results, row + {place}, {value}, status.{failure}, {number})"

        for number, output in enumerate(outputs):
            values.append(stored(number, str(number), self.code(output), "METRIC_NOT_FINITE"))
            place = f"{len(outputs)} + {number} * PARAMETERS + p"
            gradients.append(stored(number, place, self._gradient(output, stops), "GRADIENT_NOT_FINITE"))
        return lines + self.loops.in_order(values) + for_each_parameter(self.loops.in_order(gradients))
