"""How each kind of source makes its value from standard random variates."""

import sympy
from sympy import Expr

from shs.engine.structure import Drawn, Replayed, Table, Weighted
from shs.engine.symbolic.automaton import DRAWN, VARIATES, Density, Recipe
from shs.engine.symbolic.functions import QUANTILES, SIGNS, TAILS, Held, LogGamma, Lookup, Pick, Rows, Search, Unsigned
from shs.engine.symbolic.translation import AtInstant, holds
from shs.model import expressions as tree
from shs.model.distributions import SUPPORTS
from shs.model.parser import parse
from shs.model.schema import Law

UNIFORM = VARIATES["U"]
_ENDLESS = 1e150


def recipe(source: Drawn, at_instant: AtInstant) -> Recipe:
    if isinstance(source, Law):
        return _law(source, at_instant)
    if isinstance(source, Weighted):
        return _choice(source, at_instant)
    if isinstance(source, Replayed):
        table = source.values.index
        return Recipe(Lookup(table, UNIFORM * Rows(table) if source.resampled else VARIATES["K"]), (), source.resampled)
    return Recipe(at_instant(source))


def _law(law: Law, at_instant: AtInstant) -> Recipe:
    arguments = {key: at_instant(expr) for key, expr in law.arguments.items()}
    known = arguments | VARIATES | {"X": DRAWN} | {f"unsigned_{key}": Unsigned(e) for key, e in arguments.items()}

    def translated(text: str, condition: bool = False) -> Expr:
        return at_instant(parse(text, condition=condition), lambda name: known[tree.to_text(name)])

    form = law.distribution
    shapes, mass = [*map(translated, form.special[1:])], sympy.S.One
    if law.is_truncated:
        ends = []
        for key, endless in (("min", -_ENDLESS), ("max", _ENDLESS)):
            known["X"] = arguments.get(key)
            ends.append(translated(form.standard) if key in arguments else sympy.Float(endless))
        variate, mass = _between([*SUPPORTS].index(form.family), ends[0], ends[1], shapes)
        known |= {"X": DRAWN, "Q" if form.special else form.family: variate}
    elif form.special:
        known["Q"] = QUANTILES[form.special[0]](UNIFORM, *shapes)
    tests = [(translated(text, True), f"its {law.name} distribution needs {text}") for text in form.requirements]
    requirements = tuple((test, text) for test, text in tests if at_instant.automaton.can_change(test))
    if law.is_truncated:
        requirements += ((holds(mass, SIGNS[">"]), f"its {law.name} distribution has no chance between min and max"),)
    value, density = translated(form.formula), None
    if any(at_instant.automaton.can_change(argument) for argument in arguments.values()):
        gammas = (sign * LogGamma(translated(text)) for sign, text in form.log_gammas)
        logarithm = sympy.Add(translated(form.log_density), *gammas, -sympy.log(mass))
        density = Density(logarithm, Held(value), (*arguments.values(),), tuple(arguments[key] for key in form.ends))
    return Recipe(value, requirements, not form.discrete, density)


def _between(law: int, low: Expr, high: Expr, shapes: list[Expr]) -> tuple[Expr, Expr]:
    """A standard variate, given that it lies in a range, and the chance of that."""
    (tail, inverse), (a, b, *_) = TAILS, (*shapes, 1, 1)
    below, above = (tail(law, end, low, a, b) for end in (low, high))
    return inverse(law, (1 - UNIFORM) * below + UNIFORM * above, low, a, b), above - below


def _choice(choice: Weighted, at_instant: AtInstant) -> Recipe:
    """The score holds the row fixed, so a value that depends on θ keeps its derivative."""
    values = [] if isinstance(choice.values, Table) else [at_instant(value) for value in choice.values]

    def in_row(row: Expr) -> Expr:
        return Lookup(choice.values.index, row) if isinstance(choice.values, Table) else Pick(row, *values)

    if isinstance(choice.weights, Table):
        return Recipe(in_row(Search(choice.weights.index, UNIFORM)))
    weights = [at_instant(weight) for weight in choice.weights]
    sums: list[Expr] = []
    for weight in weights:
        sums.append(at_instant.define("weights", sympy.Add(*sums[-1:], weight)))
    row = sympy.Add(*(holds(UNIFORM * sums[-1] - total, SIGNS[">"]) for total in sums[:-1]))
    valid = sympy.Mul(holds(sums[-1], SIGNS[">"]), *(holds(weight, SIGNS[">="]) for weight in weights))
    logarithm = sympy.log(Pick(row, *weights)) - sympy.log(sums[-1])
    density = Density(logarithm, in_row(Held(row)), (*weights, *values))
    return Recipe(in_row(row), ((valid, "its weights must be at least 0, and not all 0"),), density=density)
