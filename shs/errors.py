"""The errors and warnings that reach users."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass


class ShsError(Exception):
    """A failure with a message for the user and a stable code for programs."""

    def __init__(self, message: str, code: str) -> None:
        super().__init__(message, code)
        self.message = message
        self.code = code

    def __str__(self) -> str:
        return self.message


class InputError(ShsError):
    """A model, a data file or a setting is wrong. The message names the place and the cause."""

    def __init__(self, message: str, code: str = "bad_input") -> None:
        super().__init__(message, code)


class RunError(ShsError):
    """A run could not go on, as with `zeno`, `endless_chain` or `not_finite`."""


@dataclass(frozen=True)
class Caveat:
    """A warning about a result."""

    code: str
    message: str


def suggestion(name: str, valid: Iterable[str]) -> str:
    """A sentence to follow a complaint about `name`: the nearest valid name, or else the choices."""
    choices = {choice.lower(): choice for choice in valid}
    if nearest := difflib.get_close_matches(name[:100].lower(), choices, n=1):
        return f" Did you mean '{choices[nearest[0]]}'?"
    listed = list(choices.values())
    return f" Choose from: {', '.join(listed[:20])}{', ...' * (len(listed) > 20)}." if listed else ""
