"""Our config files, as Hydra sees them.

Hydra's own reader takes `on` and `off` for truth values, knows only UTF-8, and forgets lines. So the files go through
the model reader, and each value passes through Hydra as its number in a table, which keeps its line and its spelling.
"""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hydra import initialize
from hydra.core.config_search_path import ConfigSearchPath
from hydra.core.object_type import ObjectType
from hydra.core.plugins import Plugins
from hydra.plugins.config_source import ConfigResult, ConfigSource
from hydra.plugins.search_path_plugin import SearchPathPlugin
from omegaconf import OmegaConf

from shs.model.document import Node
from shs.pipelines.config.documents import read_document
from shs.pipelines.config.groups import BUILTIN, PRIMARY, SUFFIXES, find_named, find_options, is_group
from shs.pipelines.config.hydra_settings import is_for_hydra, unsupported

MODEL_FILE = "<file>"
"""The one key of a model's option. The model reader reads the file itself."""
OWN_HYDRA = "<hydra>"
"""A file's `hydra` key, which Hydra must not act on."""
_PACKAGE = re.compile(r"(?:[ \t]*(?:#.*|---[ \t]*)?\n)*?[ \t]*#[ \t]*@package +(\S+)")  # among the opening comments
_SEEN_IN_MERGING = re.compile(r"\?\?\?|\$\{\.*[A-Za-z_]\w*(\.\w+)*\}", re.ASCII)


@dataclass(frozen=True)
class Leaf:
    """A value other than a mapping."""

    node: Node
    folder: Path
    """Where its relative paths start."""
    group: str = ""


@dataclass(frozen=True)
class Mention:
    """An entry of a `defaults` list."""

    config: str
    words: Sequence[str]
    node: Node


@dataclass
class Files:
    """The files of one composition, and what has been read from them."""

    config_dirs: Sequence[Path]
    base: Path
    has_default_model: bool
    leaves: dict[int | str, Leaf] = field(default_factory=dict)
    mentions: list[Mention] = field(default_factory=list)
    aliases: dict[str, tuple[str, Path | dict[str, Any]]] = field(default_factory=dict)

    def alias(self, name: str, content: Path | dict[str, Any]) -> str:
        """A name in every group for a file that is given by its path, or for a finished tree."""
        known = (alias for alias, entry in self.aliases.items() if entry == (name, content))
        alias = next(known, f"_alias{len(self.aliases)}_")
        self.aliases[alias] = name, content
        return alias

    def with_names(self, text: str) -> str:
        return re.sub(r"_alias\d+_", lambda found: self.aliases.get(found[0], (found[0],))[0], text)

    def model_tree(self, name: str, folder: Path) -> dict[str, Any]:
        return {"model": {MODEL_FILE: self._tree(Node(name, ""), folder, "model")}}

    def find(self, path: str) -> Path | dict[str, Any] | None:
        if alias := self.aliases.get(path.rpartition("/")[2]):
            return alias[1]
        return None if is_for_hydra(path) else find_named(path, self.config_dirs)

    def load(self, path: str) -> tuple[dict[str, Any], str | None]:
        """A config's content, and its package."""
        file, (group, _, name) = self.find(path), path.partition("/")
        if not isinstance(file, Path):
            return file or {}, "_global_"
        is_by_path = path.rpartition("/")[2] in self.aliases
        if group == "model" and name:
            return self.model_tree(str(file) if is_by_path else name.removesuffix(file.suffix), Path()), "_global_"
        text, document = read_document(file)
        folder = file.parent if is_by_path or (group == "inputs" and name) else self.base
        content = {
            OWN_HYDRA if key == "hydra" else key: (
                [self._default(item, path, file, folder) for item in node.items("`defaults`")]
                if key == "defaults"
                else self._tree(node, folder, group)
            )
            for key, node in document.mapping("a config").items()
        }
        header = _PACKAGE.match(text)
        is_bare = group == "inputs" and "inputs" not in content  # a list of inputs has no place at the top level
        ignored = ("_group_", "_global_") if is_bare else ("_group_",)
        return content, header[1] if header and header[1] not in ignored else None

    def _tree(self, node: Node, folder: Path, group: str) -> Any:
        if isinstance(node.value, dict):
            return {key: self._tree(entry, folder, group) for key, entry in node.value.items()}
        is_seen = isinstance(node.value, str) and _SEEN_IN_MERGING.fullmatch(node.value)
        token = str(node.value) if is_seen else len(self.leaves)
        self.leaves[token] = Leaf(node, folder, group)
        return token

    def _default(self, item: Node, path: str, file: Path, folder: Path) -> Any:
        if not isinstance(item.value, dict):
            name = item.text("an entry of `defaults`", "a name or 'group: option'")
            self.mentions.append(Mention(path, [name], item))
            original = find_named(f"{path.rpartition('/')[0]}/{name}", ()) if name == file.stem else None
            # A user's adam.yaml that lists `adam` builds on the built-in one.
            return self.alias(name, original) if original else self._option(name, file.parent)
        if len(item.value) != 1 or not re.search(r"(^| )[^@ ]+(@\S*)?$", next(iter(item.value))):
            raise item.error("an entry of `defaults` is one 'group: option'. Start each with '- '.")
        ((key, node),) = item.value.items()
        group = key.rpartition(" ")[2].lstrip("/")
        for name in filter(is_for_hydra, group.split("@")):
            raise item.error(unsupported(name))
        listed = node.value if isinstance(node.value, list) else [] if node.value is None else [node]
        names = [each.text(f"an option of {group}") for each in listed]
        self.mentions.append(Mention(path, [group, *names], item))
        if not names or (group == "model" and file == BUILTIN / PRIMARY and not self.has_default_model):
            return {key: None}
        options = [self._option(name, folder) for name in names]
        return {key: options if isinstance(node.value, list) else options[0]}

    def _option(self, name: str, folder: Path) -> str:
        """An option's name as it is, and an alias for a file's path."""
        if name.lower().endswith(SUFFIXES) and os.path.isfile(file := folder / Path(name).expanduser()):  # noqa: PTH113
            return self.alias(name, file)
        return name


_files: ContextVar[Files] = ContextVar("files")


class _Source(ConfigSource):
    @staticmethod
    def scheme() -> str:
        return "shs"

    def available(self) -> bool:
        return True

    def is_group(self, config_path: str) -> bool:
        return is_group(config_path, _files.get().config_dirs)

    def is_config(self, config_path: str) -> bool:
        return _files.get().find(config_path) is not None

    def load_config(self, config_path: str) -> ConfigResult:
        content, package = _files.get().load(config_path)
        return ConfigResult(self.provider, self.full_path(), OmegaConf.create(content), {"package": package})

    def list(self, config_path: str, results_filter: ObjectType | None) -> list[str]:
        return list(find_options(config_path, _files.get().config_dirs))


class _SearchPath(SearchPathPlugin):
    def manipulate_search_path(self, search_path: ConfigSearchPath) -> None:
        if _files.get(None):  # Hydra's plugins are global, and the program may have other uses for it.
            search_path.append("shs", "shs://")


@contextmanager
def hydra_on(files: Files) -> Iterator[None]:
    """Within this, `hydra.compose` reads these files."""
    for plugin in (_Source, _SearchPath):
        Plugins.instance().register(plugin)
    token = _files.set(files)
    try:
        with initialize(version_base="1.3", config_path=None, job_name="shs"):
            yield
    finally:
        _files.reset(token)
