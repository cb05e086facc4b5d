"""Indexed templates: `for i in 1..N:` repeats its entries, and `x[i]` stands for x_1, x_2 and so on."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

from shs.model import limits
from shs.model.document import Node
from shs.model.expressions import Name
from shs.model.parser import NAME, Parser


def is_template(key: str) -> bool:
    return re.match(r"for\s", key) is not None


def indexed_name(text: str, place: str, indices: Mapping[str, float], constants: Mapping[str, float]) -> str:
    """`x[i]` as the name that it stands for. Other text is returned as it is."""
    if re.fullmatch(rf"{NAME}\[.*\]", text):
        parsed = Parser(text, place, indices, constants).whole(False)
        if isinstance(parsed, Name):
            return parsed.name
    return text


class Expander:
    """Expands the templates of one file. `constants` may still be growing, as constants can be templated too."""

    def __init__(self, constants: Mapping[str, float]) -> None:
        self.constants = constants
        self.values = 0

    def expand(self, node: Node, indices: Mapping[str, float]) -> Node:
        self._count(node)
        if isinstance(node.value, list):
            return replace(node, value=[self.expand(item, indices) for item in node.value], indices=indices)
        if isinstance(node.value, dict):
            entries: dict[str, Node] = {}
            for key, entry in self.entries(node, indices):
                if key in entries:
                    raise entry.key_error(f"the key '{key}' is repeated; it first appears at {entries[key].key_place}.")
                entries[key] = entry
            return replace(node, value=entries, indices=indices)
        return replace(node, indices=indices) if indices else node

    def entries(self, node: Node, indices: Mapping[str, float]) -> Iterator[tuple[str, Node]]:
        for key, entry in node.mapping("a template's body").items():
            if not is_template(key):
                yield indexed_name(key, entry.key_place, indices, self.constants), self.expand(entry, indices)
                continue
            parser = Parser(key, entry.key_place, indices, self.constants)
            index, values = parser.index_range()
            if parser.peek():
                raise parser.unexpected("the end of the range")
            for value in values:
                self._count(entry)
                yield from self.entries(entry, {**indices, index: float(value)})

    def _count(self, node: Node) -> None:
        self.values += 1
        if self.values > limits.VALUES:
            raise node.error(f"with templates expanded, the model is over the limit of {limits.VALUES} values.")
