"""The grammar of expressions. Text is parsed into a tree and never executed."""

import functools
import math
import re
from collections.abc import Callable, Collection, Mapping
from itertools import pairwise

from shs.errors import InputError, suggestion
from shs.model import limits
from shs.model.expressions import (
    COMPARISONS,
    EXTREMES,
    PRECEDENCE,
    STATISTICS,
    SUMMARIES,
    Call,
    Expr,
    Name,
    Number,
    evaluate,
    is_condition,
    items,
    names,
    to_text,
)
from shs.model.functions import FUNCTIONS

NAME = r"[^\W\d]\w*"
KEYWORDS = ("if", "else", "and", "or", "not")
_TOKEN = re.compile(
    rf"(?:[0-9]+(?:\.(?!\.)[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?|{NAME}|\*\*|[<>=!]=|\.\.|&&|\|\||\S",
)
_HINTS = {
    "=": "Write '==' to compare.",
    "!=": "Write 'not a == b'.",
    **dict.fromkeys(("&", "&&"), "Write 'and'."),
    **dict.fromkeys(("|", "||"), "Write 'or'."),
    ",": "Decimals take a point.",
    "\u2212": "Write a plain '-'.",
}
_INFIX = {**PRECEDENCE, "-": PRECEDENCE["+"], "/": PRECEDENCE["*"], "%": PRECEDENCE["*"], "**": PRECEDENCE["^"]}
del _INFIX["not"], _INFIX["neg"]
_FORMS = {  # how each call is written
    **{name: f"{name}({', '.join('ab'[: function.arguments])})" for name, function in FUNCTIONS.items()},
    **{name: f"{name}(x)" for name in ("mean", "integral", "final")},
    **{name: f"{name}(x, event)" for name in ("total", "average")},
    **{name: f"{name}(m)" for name in ("E", "sd")},
    **{name: f"{name}(m, 0.95)" for name in ("quantile", "cvar")},
    "count": "count(event)",
    "interp": "interp(x, [0, 1], [5, 7])",
}


def parse(
    text: str,
    place: str = "expression",
    *,
    condition: bool = False,
    indices: Mapping[str, float] | None = None,
    constants: Mapping[str, float] | None = None,
    vectors: Mapping[str, Collection[str]] | None = None,
) -> Expr:
    """Parse a number-valued expression or a condition.

    `indices` and `constants` give the values of subscripts, and `vectors` has the members of each.
    """
    parser = Parser(text, place, indices or {}, constants or {})
    parser.vectors = vectors or {}
    return parser.whole(condition)


@functools.cache
def formula_of(function: str) -> Expr | None:
    """In the arguments a and b, if the function is made from others."""
    formula = FUNCTIONS[function].formula if function in FUNCTIONS else None
    return parse(formula) if formula else None


class Parser:
    """Precedence climbing over one expression."""

    def __init__(self, text: str, place: str, indices: Mapping[str, float], constants: Mapping[str, float]) -> None:
        self.text, self.place, self.indices, self.constants = text, place, dict(indices), constants
        if len(text) > limits.EXPRESSION_CHARACTERS:
            raise self.error(f"the expression is over the limit of {limits.EXPRESSION_CHARACTERS} characters")
        self.tokens = [*_TOKEN.findall(text), ""]
        self.position = self.depth = self.terms = 0
        self.vectors: Mapping[str, Collection[str]] = {}

    def error(self, cause: str, hint: str = "") -> InputError:
        shown = " ".join(self.text[:80].split()) + "..." * (len(self.text) > 80)
        return InputError(f"{self.place}: {cause}, in '{shown}'.{hint}")

    def unexpected(self, wanted: str) -> InputError:
        token = self.peek()
        found = f"found {token[:40]!r}" if token else "the expression ends"
        return self.error(f"expected {wanted} but {found}", f" {_HINTS[token]}" if token in _HINTS else "")

    def peek(self) -> str:
        return self.tokens[self.position]

    def accept(self, token: str) -> bool:
        found = self.peek() == token
        self.position += found
        return found

    def expect(self, token: str) -> None:
        if not self.accept(token):
            raise self.unexpected(f"'{token}'")

    def whole(self, condition: bool) -> Expr:
        expr = self.expression()
        if self.peek():
            raise self.unexpected("an operator such as '*'")
        self.check_size(expr, 1.0, 0)
        return self.typed(expr, condition)

    def typed(self, expr: Expr, condition: bool) -> Expr:
        if condition and not is_condition(expr):
            raise self.error(f"'{to_text(expr)[:60]}' is a number, where a condition such as 'x >= 1' is needed")
        if is_condition(expr) and not condition:
            raise self.error("a condition stands where a number is needed", " Write '1 if condition else 0'.")
        return expr

    def number(self, level: int = 0) -> Expr:
        return self.typed(self.expression(level), False)

    def expression(self, level: int = 0) -> Expr:
        self.depth += 1
        self.terms += 1
        if self.depth > 2 * limits.EXPRESSION_DEPTH:
            raise self.too_deep()
        if self.terms > limits.EXPRESSION_TERMS:
            raise self.error(f"the expression is over the limit of {limits.EXPRESSION_TERMS} terms")
        left = self.operand()
        while _INFIX.get(self.peek(), 0) > level:
            left = self.infix(left, _INFIX[self.peek()])
        self.depth -= 1
        return left

    def too_deep(self) -> InputError:
        return self.error(f"the expression is nested deeper than the limit of {limits.EXPRESSION_DEPTH} levels")

    def infix(self, left: Expr, level: int) -> Expr:
        """Everything that follows `left` at one level of precedence."""
        if self.accept("if"):
            condition = self.typed(self.expression(level), True)
            self.expect("else")
            return Call("if", (condition, self.typed(left, False), self.number()))
        if self.accept("^") or self.accept("**"):
            return Call("^", (self.typed(left, False), self.number(PRECEDENCE["*"])))
        if self.accept("%"):
            return Call("mod", (self.typed(left, False), self.number(level)))
        logical = self.peek() in ("and", "or")
        operators, parts = [], [self.typed(left, logical)]
        while _INFIX.get(self.peek()) == level and self.peek() != "%":
            operators.append(self.peek())
            self.position += 1
            part = self.typed(self.expression(level), logical)
            inverse = {"-": "neg", "/": "inv"}.get(operators[-1])
            parts.append(Call(inverse, (part,)) if inverse else part)
        if operators[0] in COMPARISONS:
            tests = tuple(Call(op, (parts[i], parts[i + 1])) for i, op in enumerate(operators))
            return tests[0] if len(tests) == 1 else Call("and", tests)
        return Call({"-": "+", "/": "*"}.get(operators[0], operators[0]), tuple(parts))

    def operand(self) -> Expr:
        token = self.peek()
        if self.accept("("):
            inner = self.expression()
            self.expect(")")
            return inner
        if self.accept("not"):
            return Call("not", (self.typed(self.expression(PRECEDENCE["not"]), True),))
        if self.accept("-") or self.accept("+"):
            inner = self.number(PRECEDENCE["neg"])
            return Call("neg", (inner,)) if token == "-" else inner
        if re.match(r"\.?[0-9]", token):
            self.position += 1
            return Number(float(token))
        if token in KEYWORDS or not re.fullmatch(NAME, token):
            raise self.unexpected("a number, a name or '('")
        self.position += 1
        if self.accept("("):
            return self.indexed_sum() if token == "sum" else self.call(token)
        if token in self.indices:
            return Number(self.indices[token])
        while self.accept("["):
            token += f"_{self.integer()}"
            self.expect("]")
        return Number(math.pi) if token == "pi" else Name(token)

    def call(self, function: str) -> Expr:
        if function not in _FORMS:
            hints = {"ln": " Did you mean 'log'?", "duration": " Write 'duration' with no brackets."}
            hint = hints.get(function) or suggestion(function, [*_FORMS, "sum"])
            raise self.error(f"unknown function '{function[:40]}'", hint)
        arguments = self.listed(self.points if function == "interp" else self.number)
        self.expect(")")
        if function in ("min", "max"):
            extreme = next(op for op, written in EXTREMES.items() if written == function)
            return Call(function if len(arguments) > 1 else extreme, arguments)
        wanted = 3 if function == "interp" else _FORMS[function].count(",") + 1
        if len(arguments) != wanted:
            count = ("one argument", "two arguments", "three arguments")[wanted - 1]
            raise self.error(f"{function} takes {count}", f" Write {_FORMS[function]}." * (wanted > 1))
        if function == "interp":
            self.check_points(*arguments[1:])
        return Call(function, arguments)

    def listed(self, later: Callable[[], Expr]) -> tuple[Expr, ...]:
        found = [self.number()]
        while self.accept(","):
            found.append(later())
        return tuple(found)

    def points(self) -> Expr:
        """A list in brackets, or the name of a vector."""
        if self.accept("["):
            listed = self.listed(self.number)
            self.expect("]")
            return Call("list", listed)
        vector = self.peek()
        members = sorted((int(name[len(vector) + 1 :]), name) for name in self.vectors.get(vector, ()))
        if not members:
            raise self.unexpected("a list such as [0, 1], or the name of a vector of parameters or constants,")
        self.position += 1
        return Call("list", tuple(Name(name) for _, name in members))

    def check_points(self, xs: Expr, ys: Expr) -> None:
        if len(items(xs)) != len(items(ys)):
            cause = f"interp has {len(items(xs))} values in xs and {len(items(ys))} in ys"
            raise self.error(cause, " Give one of each for every point.")
        if len(items(xs)) > limits.INDEX_RANGE:
            raise self.error(f"interp is over the limit of {limits.INDEX_RANGE} points", " Use a trace.")
        known = [evaluate(x, {}) for x in items(xs) if _is_literal(x)]
        if not all(low < high for low, high in pairwise(known)):
            raise self.error("the xs of interp must rise", " Sort the points. For a step, use an 'if'.")

    def integer(self) -> int:
        """A subscript or the end of a range."""
        expr = self.number()
        for name in names(expr):
            if name not in self.constants:
                known = [*self.indices, *self.constants]
                raise self.error(f"'{name}' is not an index or a constant", suggestion(name, known))
        value = evaluate(expr, self.constants)
        if not (0 <= value < 1e9 and value == int(value)):
            raise self.error(f"an index must be a whole number from 0, and {to_text(expr)} is {value:g}")
        return int(value)

    def index_range(self) -> tuple[str, range]:
        """`for i in A..B`, with both ends included."""
        self.expect("for")
        index = self.peek()
        if not re.fullmatch(NAME, index) or index in (*KEYWORDS, "t", "pi", *self.indices, *self.constants):
            raise self.unexpected("a new name for the index")
        self.position += 1
        self.expect("in")
        first = self.integer()
        self.expect("..")
        values = range(first, self.integer() + 1)
        if len(values) > limits.INDEX_RANGE:
            raise self.error(f"the range is over the limit of {limits.INDEX_RANGE} values")
        return index, values

    def indexed_sum(self) -> Expr:
        """`sum(term for i in A..B)`: the term is parsed once for each value of the index."""
        start, brackets = self.position, 0
        while self.peek() and brackets >= 0 and (self.peek() != "for" or brackets):
            brackets += (self.peek() == "(") - (self.peek() == ")")
            self.position += 1
        if self.peek() != "for":
            raise self.error("a sum is written 'sum(x[i] for i in 1..N)'")
        index, values = self.index_range()
        self.expect(")")
        end, terms = self.position, []
        for self.indices[index] in values:
            self.position = start
            terms.append(self.number())
            self.expect("for")
        self.indices.pop(index, None)
        self.position = end
        return Call("+", tuple(terms)) if len(terms) > 1 else terms[0] if terms else Number(0.0)

    def check_size(self, expr: Expr, power: float, depth: int) -> None:
        """Refuse arithmetic on literals that has no finite value, and powers too large to handle."""
        if depth > limits.EXPRESSION_DEPTH:
            raise self.too_deep()
        if isinstance(expr, Call):
            if expr.op == "^" and not names(expr.args[1]):
                power *= max(1.0, abs(evaluate(expr.args[1], {})))
                if power > limits.EXPONENT:
                    raise self.error(f"the power is too large: the limit for exponents is {limits.EXPONENT}")
            for position, argument in enumerate(expr.args):
                self.check_size(argument, 1.0 if expr.op == "^" and position else power, depth + 1)
            if expr.op == "list":
                return
        if isinstance(expr, Call) and expr.op == "inv":
            expr = Call("*", (Number(1.0), expr))
        if _is_literal(expr) and not math.isfinite(evaluate(expr, {})):
            shown = f"'{to_text(expr)[:60]}'" if isinstance(expr, Call) else "a number"
            raise self.error(f"{shown} has no finite value")


def _is_literal(expr: Expr) -> bool:
    if isinstance(expr, Call):
        return expr.op not in (*SUMMARIES, *STATISTICS) and all(map(_is_literal, expr.args))
    return isinstance(expr, Number)
