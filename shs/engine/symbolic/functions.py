"""The symbolic functions that sympy lacks, or would rewrite in ways that floating point does not allow."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Iterator

import sympy
from sympy import Expr, Function
from sympy.printing.str import StrPrinter

from shs.model.functions import SMOOTH

LARGEST_PRODUCT_POWER = 8  # higher whole powers are treated like fractional ones
FEW = 8  # noises or boundaries that affect one expression: with more, it is lowered in a form that shares work
LONG = 150  # parts of an expression: no work on a longer one may be repeated for each of its symbols
_MOST_EXPANDED = 30  # operations
_MOST_ORDERED = 40  # terms
_MOST_TRIED = 8  # symbols to solve a guard for


class Pick(Function):
    """Pick(k, a0, a1, ...) is ak."""

    @classmethod
    def eval(cls, selector: Expr, *cases: Expr) -> Expr | None:
        return cases[0] if len(set(cases)) == 1 else None


class Holds(Function):
    """Holds(g, negative, zero, positive) is 1 if the flag for the sign of g is set, and otherwise 0."""


class Floor(Function):
    """The floor, as `shs.engine.runtime.basics.whole_part` takes it."""


class Required(Function):
    """Required(number, test) is 0, and the path fails with that requirement unless the test is 1."""


class Unsigned(Function):
    """Unsigned(a) is a, which is at least 0, but never −0."""

    def fdiff(self, argindex: int = 1) -> Expr:
        return sympy.S.One


class Kink(Function):
    """Kink(g, a, b) is b where g > 0 and otherwise a, with a = b where g = 0."""


class Power(Function):
    """A power that is not a short product. It has no Taylor series where its base is 0."""

    def fdiff(self, argindex: int = 1) -> Expr:
        base, exponent = self.args
        return exponent * Power(base, exponent - 1) if argindex == 1 else self * PowerLog(base)


class PowerLog(Function):
    """log(a), but 0 at a = 0: it stands only beside a power of a, which wins there."""

    def fdiff(self, argindex: int = 1) -> Expr:
        return 1 / self.args[0]


class Scaled(Function):
    """Scaled(slope, change) is their product, and 0 for no change even if the slope is infinite."""

    @classmethod
    def eval(cls, slope: Expr, change: Expr) -> Expr | None:
        return change if change == 0 else None


class Lookup(Function):
    """Lookup(table, row) is a recorded number."""


class Search(Function):
    """Search(table, u) is the first row that is at least u."""


class Rows(Function):
    """Rows(table) is the table's length."""


class Held(Function):
    """Held(a) is a, with no derivative."""


class LogGamma(Function):
    """log Γ, of which only the derivative is ever computed."""

    def fdiff(self, argindex: int = 1) -> Expr:
        return Function("digamma")(*self.args)


class Quantile(Function):
    """A quantile function with no closed form, of a uniform number and the distribution's arguments."""

    discrete = False

    def fdiff(self, argindex: int = 1) -> Expr:
        if self.discrete or (type(self) in TAILS and argindex == 3):  # `low` only chooses the side
            return sympy.S.Zero
        return Function(f"{type(self).__name__}_slope")(*self.args, argindex - 1)


QUANTILES: dict[str, type[Quantile]] = {
    name: type(name, (Quantile,), {"discrete": name in ("poisson_quantile", "binomial_quantile")})
    for name in (f"{law}_quantile" for law in ("gamma", "beta", "triangular", "poisson", "binomial"))
}
TAILS = tuple(type(name, (Quantile,), {}) for name in ("tail", "tail_inverse"))  # see `shs.engine.runtime.tails`


def steps_in(expr: Expr) -> Iterator[Expr]:
    """What decides each step of the expression's value."""
    walk = sympy.preorder_traversal(expr)
    for part in walk:
        if isinstance(part, Required):
            walk.skip()
        elif isinstance(part, Holds | Floor):
            yield part.args[0]


def number(value: float) -> Expr:
    return sympy.Integer(int(value)) if value == int(value) and abs(value) < 2**31 else sympy.Float(value)


def power(base: Expr, exponent: Expr) -> Expr:
    if exponent.is_Number and abs(exponent) <= LARGEST_PRODUCT_POWER and float(exponent).is_integer():
        return base ** int(exponent)
    return Power(base, exponent)


_SMOOTH: dict[str, Callable[..., Expr]] = {
    "+": sympy.Add,
    "*": sympy.Mul,
    "neg": lambda a: -a,
    "inv": lambda a: 1 / a,
    "^": power,
    "sqrt": lambda a: Power(a, sympy.S.Half),
    **{name: getattr(sympy, name) for name in SMOOTH},
}
SIGNS = {
    "<": frozenset({-1}),
    "<=": frozenset({-1, 0}),
    "==": frozenset({0}),
    ">=": frozenset({0, 1}),
    ">": frozenset({1}),
}


def is_smooth(op: str) -> bool:
    return op in _SMOOTH


def smooth(op: str, parts: list[Expr]) -> Expr:
    """Sympy may rewrite a call as a root, as with cos(atan(x)). Every root must be a `Power`."""
    expr = _SMOOTH[op](*parts)
    if op in SMOOTH:
        expr = expr.replace(lambda part: part.is_Pow and not part.exp.is_Integer, lambda part: power(*part.args))
    return expr


def is_short(expr: Expr, parts: int = LONG) -> bool:
    """Whether it has at most that many parts. No more of them are looked at."""
    found = [expr]
    for part in found:
        if len(found) + len(part.args) > parts:
            return False
        found += part.args
    return True


class Printer(StrPrinter):
    """Sympy's order of terms takes time in the square of their number, so a long sum gets a simpler one."""

    def _as_ordered_terms(self, expr: Expr, order: str | None = None) -> list[Expr]:
        return super()._as_ordered_terms(expr, order) if len(expr.args) <= _MOST_ORDERED else [*expr.args]


def solutions(expr: Expr, symbols: Iterable[Expr]) -> Iterator[tuple[Expr, Expr]]:
    """Each symbol of which `expr` is a multiple plus other terms, with the value that makes `expr` zero."""
    factors = [factor for term in sympy.Add.make_args(expr) for factor in sympy.Mul.make_args(term)]
    plain, uses = set(factors), Counter(symbol for factor in factors for symbol in factor.free_symbols)
    for symbol in symbols:
        if symbol in plain and uses[symbol] == 1:
            rest, term = expr.as_independent(symbol, as_Add=True)
            yield symbol, -rest / term.as_independent(symbol, as_Add=False)[0]


def vanishes_with(expr: Expr, guard: Expr) -> bool:
    """Whether `expr` is seen to be 0 wherever `guard` is."""
    if expr == 0:
        return True
    if len(guard.args) > _MOST_EXPANDED + 2 and is_short(expr, len(guard.args) - 2):  # it cannot cancel each term
        return False
    if (expr / guard).is_number:
        return True
    shared = sorted(guard.free_symbols & expr.free_symbols, key=str)
    for symbol, value in itertools.islice(solutions(guard, shared), _MOST_TRIED):
        there = expr.xreplace({symbol: value}).replace(Power, sympy.Pow)
        if there.is_zero or (there.count_ops() < _MOST_EXPANDED and there.expand(multinomial=False).is_zero):
            return True
    return False
