"""Finds a model by name or path, and reads it."""

import re
from pathlib import Path
from typing import Any

from shs.errors import InputError, suggestion
from shs.model.document import odd_space_hint, parse_document, read_text
from shs.model.model import Model, Origin, build


def builtin_models() -> dict[str, Path]:
    """The model files that ship with shs, by name."""
    package = Path(__file__).parent.parent
    installed, checkout = package / "conf" / "model", package.parent / "conf" / "model"
    return {file.stem: file for file in sorted((installed if installed.is_dir() else checkout).glob("*.yaml"))}


def parse_model(text: str, *, file: Path | None = None) -> Model:
    """A model from YAML text. `file` names it in messages, and the paths of traces are relative to it."""
    source = str(file or "model")
    document = parse_document(text, source)
    try:
        return build(Origin(text, file, document))
    except InputError as error:
        place = re.match(rf"{re.escape(source)}, line (\d+)", error.message)
        raise InputError(error.message + (odd_space_hint(text, int(place[1])) if place else ""), error.code) from None


def load_model(source: str | Path) -> Model:
    """A built-in model by its name, or a model file by its path."""
    builtin = builtin_models()
    file = builtin[source] if isinstance(source, str) and source in builtin else Path(source).expanduser()
    try:
        found = file.exists()
    except OSError:
        found = False
    if not found:
        nearby = [str(other) for other in file.parent.glob("*.y*ml")] if len(str(file)) < 250 else []
        hint = suggestion(str(source), [*builtin, *nearby])
        raise InputError(f"model={source}: there is no such file or built-in model.{hint}")
    return parse_model(read_text(file), file=file)


def read_yaml(file: Path) -> Any:
    """Any YAML file as plain data, with the encodings, limits and messages of a model file."""
    return parse_document(read_text(file), str(file)).plain()
