"""YAML files other than models. They go through the model reader, for its encodings, limits and line numbers."""

import io
import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML

from shs.errors import InputError
from shs.model.document import Node, parse_document, read_text

_WHOLE = re.compile(r"[-+]?[0-9]{1,300}")
_REAL = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_FILE_KEYS = ("trace", "file")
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
    if value is None:
        return None
    return (
        int(value)
        if _WHOLE.fullmatch(value)
        else float(value)
        if _REAL.fullmatch(value)
        else _TRUTH.get(value.lower(), value)
    )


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
    writer = YAML(typ="safe", pure=True)
    writer.default_flow_style = False
    writer.width = 10_000
    writer.representer.sort_base_mapping_type_on_output = False
    stream = io.StringIO()
    writer.dump(dict(data), stream)
    return stream.getvalue()
