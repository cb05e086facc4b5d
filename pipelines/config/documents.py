"""YAML files other than models. They go through the model reader, for its encodings, limits and line numbers."""

import io
import itertools
import re
import textwrap
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML

from shs.errors import InputError
from shs.model.document import Node, parse_document, read_text

_WHOLE = re.compile(r"[-+]?[0-9]{1,300}")
_REAL = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_PLAIN_KEY = re.compile(r"(?!(?i:true|false|null)$)[A-Za-z][\w.=/ -]{0,99}(?<! )", re.ASCII)
_PLAIN_FLOAT = re.compile(r"-?[0-9]+\.[0-9]+")
_FILE_KEYS = ("trace", "file")
NAME_KEYS = (*_FILE_KEYS, "time", "value", "column", "sheet")
_TRUTH = {"true": True, "false": False}


def read_document(file: Path) -> tuple[str, Node]:
    try:
        text = read_text(file)
        return text, parse_document(text, str(file))
    except InputError as error:
        raise InputError(error.message.replace("model file", "file")) from None


def typed(node: Node) -> Any:
    """As plain data, with numbers and truth values where the text is one."""
    value = node.value
    if isinstance(value, dict):
        return {key: typed(entry) for key, entry in value.items()}
    if isinstance(value, list):
        return [typed(item) for item in value]
    return None if value is None else _typed_text(value)


def _typed_text(text: str) -> Any:
    return (
        int(text)
        if _WHOLE.fullmatch(text)
        else float(text)
        if _REAL.fullmatch(text)
        else _TRUTH.get(text.lower(), text)
    )


def as_hydra_reads(value: Any, is_input: bool) -> Any:
    """Plain data for showing. An input keeps a number such as 1e-3 as text, where Hydra would show the number."""
    if isinstance(value, dict):
        return {key: as_hydra_reads(item, is_input and key not in NAME_KEYS) for key, item in value.items()}
    if isinstance(value, list):
        return [as_hydra_reads(item, is_input) for item in value]
    if isinstance(value, str):
        return _typed_text(value) if is_input else value
    return value if isinstance(value, int | float | None) else str(value)


def setting_value(key: str, node: Node, text_keys: Collection[str]) -> Any:
    """Names keep their spelling: a column may be called `1.50`. The model reads an input's numbers itself."""
    return node.plain() if key in text_keys or key.split(".")[0] == "inputs" else typed(node)


def anchored(value: Any, folder: Path, key: str = "") -> Any:
    """Data files are found from where they were named, and not from the model's folder."""
    if isinstance(value, dict):
        return {name: anchored(item, folder, name) for name, item in value.items()}
    if isinstance(value, list):
        return [anchored(item, folder) for item in value]
    if key in _FILE_KEYS and isinstance(value, str):
        return str((folder / Path(value).expanduser()).absolute())
    return value


def to_yaml(data: Mapping[str, Any]) -> str:
    """The library takes 50 µs for each value, so what repeats, as among the points of a sweep, is written once."""
    writer = YAML(typ="safe", pure=True)
    writer.default_flow_style = False
    writer.width = 10_000
    writer.representer.sort_base_mapping_type_on_output = False
    written: dict[str, str] = {}

    def dump(value: Any) -> str:
        if (known := repr(value)) not in written:
            writer.dump(value, stream := io.StringIO())
            written[known] = stream.getvalue()
        return written[known]

    def entry(key: Any, value: Any) -> str:
        if not (isinstance(key, str) and _PLAIN_KEY.fullmatch(key)):
            return dump({key: value})
        if type(value) is int or (type(value) is float and _PLAIN_FLOAT.fullmatch(repr(value))):
            return f"{key}: {value}\n"
        if isinstance(value, dict) and value:
            return f"{key}:\n" + textwrap.indent("".join(itertools.starmap(entry, value.items())), "  ")
        return dump({key: value})

    return "".join(itertools.starmap(entry, data.items())) or dump({})
