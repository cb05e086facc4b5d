"""Reading a pipeline file."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from shs.errors import InputError, suggestion
from shs.model.document import Node
from shs.pipelines.config.documents import read_document
from shs.pipelines.config.keys import check_key, takes
from shs.pipelines.config.overrides import Override
from shs.pipelines.jobs import MODULES

FORMAT = 1
REFERENCE = re.compile(r"\$\{([^{}]*)\}")
_KEYS = ("format", "name", "title", "description", "with", "steps")
_STEP_KEYS = ("run", "title", "description", "with", "sweep", "stop_if", "expect")
_STOPPING_VERDICTS = ("biased", "inconclusive")


@dataclass(frozen=True)
class Step:
    name: str
    command: str
    title: str
    description: str
    settings: Mapping[str, Node]
    """The pipeline's shared settings that the command takes, then the step's own."""
    sweep: Mapping[str, Node]
    stop_if: Sequence[str]
    expect: Mapping[str, Node]
    node: Node

    def needs(self) -> set[str]:
        """The earlier steps whose results its settings use."""
        return {name for node in (*self.settings.values(), *self.sweep.values()) for name, _ in references(node)}


@dataclass(frozen=True)
class Pipeline:
    name: str
    title: str
    description: str
    steps: Sequence[Step]
    text: str


def read_pipeline(file: Path, default_name: str | None = None) -> Pipeline:
    text, document = read_document(file)
    version = document.mapping("a pipeline").get("format")
    if version and version.text("'format'") != str(FORMAT):
        raise version.error(f"this shs reads pipelines of format {FORMAT}, not {version.value}. Upgrade shs.")
    top = document.mapping("a pipeline", _KEYS, required=["steps"])
    shared = _mapping(top, "with")
    steps: list[Step] = []
    for name, node in top["steps"].mapping("'steps'").items():
        steps.append(_step(name, node, shared))
        _check_references(steps[-1], [step.name for step in steps[:-1]])
    if not steps:
        raise top["steps"].key_error("'steps' needs at least one entry, such as 'first: {run: simulate}'.")
    for key, node in shared.items():
        if not any(takes(step.command, key) for step in steps):
            _check_key(steps[0].command, key, node)
    name = _text(top, "name") or default_name or file.stem
    return Pipeline(name, _text(top, "title") or name, _text(top, "description"), steps, text)


def _step(name: str, node: Node, shared: Mapping[str, Node]) -> Step:
    if not re.fullmatch(r"[A-Za-z_][\w-]{0,59}", name, flags=re.ASCII):
        raise node.key_error(f"a step's name is a word of letters, digits, '_' and '-', and '{name[:60]}' is not.")
    parts = node.mapping(f"step '{name}'", _STEP_KEYS, required=["run"])
    command = parts["run"].text("'run'")
    if command not in MODULES:
        raise parts["run"].error(f"unknown command '{command}'.{suggestion(command, MODULES)}")
    own, sweep = _mapping(parts, "with"), _mapping(parts, "sweep")
    for key, entry in (*own.items(), *sweep.items()):
        _check_key(command, key, entry)
    inherited = {key: entry for key, entry in shared.items() if takes(command, key) and key not in (*own, *sweep)}
    stop_if = _stop_if(parts["stop_if"], command) if "stop_if" in parts else []
    title, description = _text(parts, "title") or name, _text(parts, "description")
    return Step(name, command, title, description, inherited | own, sweep, stop_if, _mapping(parts, "expect"), node)


def _stop_if(node: Node, command: str) -> list[str]:
    if command != "verify-unbiased":
        raise node.key_error("'stop_if' belongs to a step that runs verify-unbiased.")
    verdicts = [item.text("a verdict") for item in (node.value if isinstance(node.value, list) else [node])]
    for verdict in verdicts:
        if verdict not in _STOPPING_VERDICTS:
            raise node.error(f"a pipeline can stop if 'biased' or 'inconclusive', but not if '{verdict}'.")
    return verdicts


def _check_key(command: str, key: str, node: Node) -> None:
    try:
        check_key(command, Override(key, node.plain()))
    except InputError as error:
        raise node.key_error(error.message) from None


def _check_references(step: Step, earlier: Sequence[str]) -> None:
    for node in (*step.settings.values(), *step.sweep.values(), *step.expect.values()):
        for name, place in references(node):
            if name not in earlier:
                raise place.error(f"no step before '{step.name}' is called '{name}'.{suggestion(name, earlier)}")


def references(node: Node) -> Iterator[tuple[str, Node]]:
    """The step named by each ${STEP.KEY} under a node."""
    if isinstance(node.value, str):
        yield from ((path.strip().split(".")[0], node) for path in REFERENCE.findall(node.value))
    elif node.value:
        for child in node.value.values() if isinstance(node.value, dict) else node.value:
            yield from references(child)


def _mapping(parts: Mapping[str, Node], key: str) -> dict[str, Node]:
    return parts[key].mapping(f"'{key}'") if key in parts else {}


def _text(parts: Mapping[str, Node], key: str) -> str:
    return parts[key].text(f"'{key}'").strip() if key in parts and parts[key].value is not None else ""
