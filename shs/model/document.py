"""YAML text as a tree of strings that remembers where each value was written."""

import codecs
import contextlib
import re
import unicodedata
import warnings
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.reader import ReaderError

from shs.errors import InputError, suggestion
from shs.model import limits
from shs.tables.memory import MemoryTable

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_ODD_SPACE = re.compile(r"[^\S \t\r\n]|[\u200b\u2060\ufeff]")


@dataclass(frozen=True)
class Node:
    """A scalar (as text, or None if empty), a list or a mapping."""

    value: "str | list[Node] | dict[str, Node] | None"
    place: str
    key_place: str = ""
    indices: Mapping[str, float] = field(default_factory=dict)  # set inside templates
    table: MemoryTable | None = None  # given in Python in place of a file; `value` is then its digest

    def error(self, cause: str) -> InputError:
        return InputError(f"{self.place}: {cause}")

    def key_error(self, cause: str) -> InputError:
        return InputError(f"{self.key_place or self.place}: {cause}")

    def _wrong_kind(self, what: str, wanted: str) -> InputError:
        kinds = {list: "a list", dict: "a mapping", type(None): "empty"}
        return self.error(f"{what} must be {wanted}, but is {kinds.get(type(self.value)) or repr(self.value)[:60]}.")

    def text(self, what: str, wanted: str = "a single value") -> str:
        if not isinstance(self.value, str):
            raise self._wrong_kind(what, wanted)
        return self.value

    def truth(self, what: str) -> bool:
        if (written := self.text(what).lower()) not in ("true", "false"):
            raise self.error(f"{what} must be true or false.")
        return written == "true"

    def items(self, what: str) -> list["Node"]:
        if not isinstance(self.value, list):
            raise self._wrong_kind(what, "a list")
        return self.value

    def mapping(
        self, what: str, allowed: Collection[str] | None = None, required: Collection[str] = ()
    ) -> dict[str, "Node"]:
        entries = {} if self.value is None else self.value
        if not isinstance(entries, dict):
            raise self._wrong_kind(what, "a mapping of the form 'name: value'")
        for key, entry in entries.items():
            if allowed is not None and key not in allowed:
                hint = " Put a space after the colon." if ":" in key else suggestion(key, allowed)
                raise entry.key_error(f"unknown key '{key[:60]}' in {what}.{hint}")
        for key in required:
            if key not in entries:
                raise self.key_error(f"{what} needs '{key}'.")
        return entries

    def plain(self) -> Any:
        """As ordinary Python data, with numbers where the text is one as Python would print it."""
        if self.table:
            return self.table
        if isinstance(self.value, dict):
            return {key: entry.plain() for key, entry in self.value.items()}
        if isinstance(self.value, list):
            return [item.plain() for item in self.value]
        for kind in (int, float):
            with contextlib.suppress(ValueError):
                if self.value is not None and repr(kind(self.value)) == self.value:
                    return kind(self.value)
        return self.value


def from_data(data: object, place: str, indices: Mapping[str, float]) -> Node:
    """Ordinary Python data as a tree, each value placed by its dotted path."""
    if isinstance(data, MemoryTable):
        return Node(data.digest, place, table=data)
    if isinstance(data, Mapping):
        return Node({str(key): from_data(value, f"{place}.{key}", indices) for key, value in data.items()}, place)
    if isinstance(data, Collection) and not isinstance(data, str | bytes):
        return Node([from_data(item, f"{place}.{number}", indices) for number, item in enumerate(data)], place)
    return Node(None if data is None else str(data), place, indices=indices)


def read_text(file: Path) -> str:
    """A model file's text. UTF-8, UTF-16 and UTF-32 are told apart as YAML prescribes."""
    try:
        with file.open("rb") as stream:
            raw = stream.read(limits.FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{file}: cannot read the model file: {error.strerror}.") from None
    if len(raw) > limits.FILE_BYTES:
        raise InputError(f"{file}: the file is over the size limit of {limits.FILE_BYTES} bytes.")
    encoding = "utf-16-be" if raw[:1] == b"\0" else "utf-16-le" if raw[1:2] == b"\0" else "utf-8-sig"
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS.items() if raw.startswith(mark)), encoding)
    try:
        return re.sub(r"\r\n?", "\n", raw.decode(encoding))
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise InputError(f"{file}, line {line}: the text is not valid Unicode. Save the file as UTF-8.") from None


def parse_document(text: str, source: str) -> Node:
    if len(text) > limits.FILE_BYTES:
        raise InputError(f"{source}: the text is over the size limit of {limits.FILE_BYTES} bytes.")
    try:
        with warnings.catch_warnings(action="ignore"):
            return _Composer(YAML(typ="safe", pure=True).parse(text), source).document()
    except MarkedYAMLError as error:
        raise _syntax_error(error, text, source) from None
    except ReaderError as error:
        line = text[: error.position].count("\n") + 1
        raise InputError(f"{source}, line {line}: a control character is not allowed in YAML.") from None
    except (YAMLError, AssertionError, ValueError, OverflowError) as error:  # bad directives and escapes
        raise InputError(f"{source}: this is not valid YAML: {error}.") from None


def _syntax_error(error: MarkedYAMLError, text: str, source: str) -> InputError:
    line = (error.problem_mark or error.context_mark).line
    written = "".join(text.split("\n")[line : line + 1])
    hint = ""
    above = text.split("\n")[:line]
    previous = next((number for number in range(line, 0, -1) if above[number - 1].strip()), 0)
    if odd := odd_space_hint(text, line + 1, previous, (error.context_mark or error.problem_mark).line + 1):
        hint = odd
    elif "\t" in written:
        hint = " Indent with spaces, not tabs."
    elif re.search(r"[{\[].*\w\[", written):
        hint = " Inside {...} or [...], put quotes around a name with an index, such as 'x[i]'."
    elif error.context_mark and error.context_mark.line != line:
        hint = f" Check the indentation, brackets and quotes from line {error.context_mark.line + 1}."
    return InputError(f"{source}, line {line + 1}: this is not valid YAML: {error.problem}.{hint}")


def odd_space_hint(text: str, *numbers: int) -> str:
    """Text copied from a page may hold a character that looks like a space, and that YAML takes for a letter."""
    lines = ["", *text.split("\n")]
    for number in numbers:
        if found := _ODD_SPACE.search("".join(lines[number : number + 1]).partition(" #")[0]):
            name = unicodedata.name(found[0], "special space").lower()
            return (
                f" Line {number} has a {name} (U+{ord(found[0]):04X}) in column {found.start() + 1}: "
                "type an ordinary space in its place."
            )
    return ""


class _Composer:
    """Builds nodes from the YAML parser's events, within the limits on nesting and aliases."""

    def __init__(self, stream: Iterator[Any], source: str) -> None:
        self.stream, self.source = stream, source
        self.anchors: dict[str, tuple[Node, int, int]] = {}  # with its count of values and its height
        self.values = self.deepest = 0

    def place(self, event: Any) -> str:
        return f"{self.source}, line {event.start_mark.line + 1}"

    def document(self) -> Node:
        root = None
        for event in self.stream:
            if isinstance(event, events.NodeEvent):
                node = self.node(event, 0, False)
                if root is not None and node.value is not None:
                    raise node.error("a model file holds one YAML document, and this is a second.")
                root = root or node
        return root or Node(None, f"{self.source}, line 1")

    def count(self, values: int, depth: int, place: str) -> None:
        self.values += values
        self.deepest = max(self.deepest, depth)
        if depth > limits.NESTING:
            raise InputError(f"{place}: the nesting is deeper than the limit of {limits.NESTING} levels.")
        if self.values > limits.VALUES:
            raise InputError(f"{place}: with aliases expanded, the file is over the limit of {limits.VALUES} values.")

    def node(self, event: Any, depth: int, in_brackets: bool) -> Node:
        place, values_before = self.place(event), self.values
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self.anchors:
                raise InputError(f"{place}: the alias '*{event.anchor}' has no finished anchor before it.")
            node, values, height = self.anchors[event.anchor]
            self.count(values, depth + height, place)
            return node
        if event.tag and not re.fullmatch(r"tag:yaml.org,2002:(str|int|float|map|seq)", str(event.tag)):
            raise InputError(f"{place}: YAML tags, such as '{event.tag}', are not allowed.")
        deepest_before, self.deepest = self.deepest, 0
        self.count(1, depth, place)
        if isinstance(event, events.ScalarEvent):
            node = self.scalar(event, in_brackets)
        else:
            children = []
            while not isinstance(child := next(self.stream), events.CollectionEndEvent):
                children.append(self.node(child, depth + 1, bool(event.flow_style)))
            node = Node(_entries(children) if isinstance(event, events.MappingStartEvent) else children, place)
        if event.anchor:
            self.anchors[event.anchor] = node, self.values - values_before, self.deepest - depth
        self.deepest = max(self.deepest, deepest_before)
        return node

    def scalar(self, event: Any, in_brackets: bool) -> Node:
        text, place = event.value, self.place(event)
        if not event.style and in_brackets and text.count("(") > text.count(")"):
            raise InputError(
                f"{place}: '{text[:60]}' has no closing bracket. Inside {{...}} and [...] YAML splits at commas, "
                'so put quotes around an expression that has one: "max(a, b)".'
            )
        return Node(None if not event.style and text in ("", "~", "null") else text, place)


def _entries(children: list[Node]) -> dict[str, Node]:
    entries: dict[str, Node] = {}
    merged: dict[str, Node] = {}
    for key_node, entry in zip(children[::2], children[1::2], strict=True):
        key = key_node.text("a key", "a name")
        if key == "<<":
            for source in entry.value if isinstance(entry.value, list) else [entry]:
                merged = source.mapping("what '<<' merges") | merged
        elif key in entries:
            raise key_node.error(f"the key '{key[:60]}' is repeated; it first appears at {entries[key].key_place}.")
        else:
            place = key_node.place if entry.value is None else entry.place
            entries[key] = replace(entry, place=place, key_place=key_node.place)
    return merged | entries
