"""Config groups: folders of YAML files, built in or the user's own, composed by Hydra."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import shs.conf
from shs.errors import InputError, suggestion

BUILTIN = Path(shs.conf.__file__).parent
OWN_CONFIGS = Path("conf")
_SUFFIXES = (".yaml", ".yml")


def find_options(group: str, config_dirs: Sequence[Path] = ()) -> dict[str, Path]:
    """The group's files by name. The first of `config_dirs` wins, and the built-in files come last."""
    folders = [folder / group for folder in (BUILTIN, *reversed(config_dirs))]
    found = {file.stem: file for folder in folders for file in folder.glob("*") if file.suffix in _SUFFIXES}
    return dict(sorted(found.items()))


def find_option(group: str, name: str, config_dirs: Sequence[Path] = (), base: Path = Path()) -> Path:
    """The file of an option, given by name or by its path from `base`."""
    options = find_options(group, config_dirs)
    if name in options:
        return options[name]
    if not name.lower().endswith(_SUFFIXES):
        raise InputError(f"unknown {group} '{name}'.{suggestion(name, options)}")
    file = base / Path(name).expanduser()
    if not file.is_file():
        raise InputError(f"there is no file {name}.{suggestion(file.stem, options)}")
    return file


def compose_option(group: str, file: Path, config_dirs: Sequence[Path]) -> dict[str, Any]:
    """An option's content, with Hydra's `defaults` list and interpolations worked out."""
    from hydra import compose, initialize
    from hydra.errors import HydraException
    from omegaconf import OmegaConf
    from omegaconf.errors import OmegaConfBaseException

    try:
        name = _register(group, file, config_dirs, ())
        with initialize(version_base="1.3", config_path=None):
            composed = compose(overrides=[f"+{group}={name}"])
        content: Any = OmegaConf.to_container(composed, resolve=True)
    except (HydraException, OmegaConfBaseException, ValueError) as error:
        raise InputError(f"{file}: {str(error).splitlines()[0]}") from None
    return dict(content.get(group, {}))


def _register(group: str, file: Path, config_dirs: Sequence[Path], within: tuple[Path, ...]) -> str:
    """Hand Hydra a file and those that it builds on. Its own reader would take `on` and `off` for booleans."""
    from hydra.core.config_store import ConfigStore

    from shs.pipelines.config.documents import anchored, read_document, setting_value

    if file in within:
        raise InputError(f"{file}: its `defaults` lead back to itself.")
    entries = read_document(file)[1].mapping(f"an option of {group}")
    content = {key: setting_value(f"{group}.{key}", node, ()) for key, node in entries.items()}
    content = anchored(content, file.parent)
    if "defaults" in content:
        names = content["defaults"]
        if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
            raise entries["defaults"].error(f"`defaults` must be a list of other {group} options.")
        bases = [_base(group, name, file, config_dirs) for name in names if name != "_self_"]
        content["defaults"] = [*(_register(group, base, config_dirs, (*within, file)) for base in bases), "_self_"]
    name = f"option_{abs(hash(file))}"
    ConfigStore.instance().store(group=group, name=name, node=content)
    return name


def _base(group: str, name: str, file: Path, config_dirs: Sequence[Path]) -> Path:
    """A user's adam.yaml that lists `adam` builds on the built-in one."""
    try:
        return find_option(group, name, () if name == file.stem else config_dirs, file.parent)
    except InputError as error:
        raise InputError(f"{file}: defaults: {error}") from None
