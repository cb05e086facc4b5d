"""What the shell offers at a Tab: settings, the options of groups, and the names in the chosen model."""

import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, get_args

import typer

from shs.errors import InputError


def complete_override(ctx: typer.Context, incomplete: str) -> list[str]:
    """The shell completes the names of files itself, when nothing is offered."""
    *earlier, word = _bash_words() or [*(ctx.params.get("overrides") or ()), incomplete]
    offers = [offer for offer in _offers(ctx, earlier, word) if offer.startswith(word)]
    if "COMP_WORDS" not in os.environ:
        return offers
    if word == incomplete:  # Bash would put a space after a lone `key=`.
        return [*offers, f"{offers[0]} "] if len(offers) == 1 and offers[0].endswith("=") else offers
    # Bash replaces only what follows the `=`. Just after it, typer takes the `=` for the word, and so drops these.
    return [_AnyPrefix(offer.partition("=")[2]) for offer in offers]


class _AnyPrefix(str):
    def startswith(self, *_: Any) -> bool:
        return True


def complete_config_name(ctx: typer.Context) -> list[str]:
    from shs.pipelines.config.groups import find_options

    return list(find_options("", _folders(ctx)))


def complete_pipeline(ctx: typer.Context) -> list[str]:
    from shs.pipelines.config.groups import find_options

    return list(find_options("pipeline", _folders(ctx)))


def _bash_words() -> list[str]:
    """The words up to the cursor. Bash splits `a=b` into three."""
    if "COMP_WORDS" not in os.environ:
        return []
    pieces = [*os.environ["COMP_WORDS"].split(), ""][: int(os.environ["COMP_CWORD"]) + 1]
    return " ".join(pieces).replace(" = ", "=").replace(" =", "=").split(" ")


def _folders(ctx: typer.Context) -> list[Path]:
    from shs.pipelines.config.groups import OWN_CONFIGS

    return [*(Path(folder).expanduser() for folder in ctx.params.get("config_dirs") or ()), OWN_CONFIGS]


def _offers(ctx: typer.Context, earlier: Sequence[str], word: str) -> Iterator[str]:
    from shs.pipelines.config.groups import find_groups, find_options, is_group
    from shs.pipelines.config.keys import settings_of

    fields, folders = settings_of(str(ctx.command.name)), _folders(ctx)
    head, equals, _ = word.partition("=")
    key = head.lstrip("+~")
    sign = head.removesuffix(key)
    if equals and is_group(key, folders):
        yield from (f"{head}={option}" for option in find_options(key, folders, nested=True))
    elif equals and key in fields:
        kind = fields[key].kind
        values = ("true", "false") if kind is bool else [each for each in get_args(kind) if isinstance(each, str)]
        yield from (f"{head}={value}" for value in values)
    elif not equals:
        groups = [group for group in find_groups(folders) if group != "optimizer"]
        yield from (f"{sign}{name}=" for name in dict.fromkeys([*fields, *groups, *_names(ctx, earlier)]))


def _names(ctx: typer.Context, earlier: Sequence[str]) -> Iterator[str]:
    """The dotted keys of the config that the words so far give."""
    from shs.pipelines.commands import plan_job, resolved_config

    arguments = [word for word in earlier if "=" in word and not word.startswith("-")]
    with suppress(InputError):
        folders, primary = _folders(ctx)[:-1], ctx.params.get("config_name")
        work = plan_job(str(ctx.command.name), arguments, sweep=False, config_dirs=folders, config_name=primary)
        yield from _dotted(resolved_config(work))


def _dotted(config: dict[str, Any], prefix: str = "") -> Iterator[str]:
    for key, value in config.items():
        yield from _dotted(value, f"{prefix}{key}.") if isinstance(value, dict) else [f"{prefix}{key}"]
