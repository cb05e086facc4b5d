"""Finding config files. A group is a folder of options, built in or the user's own."""

import os
from collections.abc import Sequence
from pathlib import Path

import shs.conf
from shs.errors import InputError, suggestion

BUILTIN = Path(shs.conf.__file__).parent
OWN_CONFIGS = Path("conf")
PRIMARY = "config.yaml"
SUFFIXES = (".yaml", ".yml")
_STARTER_MODEL = BUILTIN / "starter.yaml"
_NO_GROUPS = ("pipeline", "hydra", "__pycache__")


def find_options(group: str, config_dirs: Sequence[Path] = (), *, nested: bool = False) -> dict[str, Path]:
    """The group's files by name. The first of `config_dirs` wins, and the built-in files come last."""
    folders = [folder / group for folder in (BUILTIN, *reversed(config_dirs))]
    found = {
        file.relative_to(folder).with_suffix("").as_posix(): file
        for folder in folders
        for file in folder.glob("**/*" if nested else "*")
        if file.suffix in SUFFIXES and file != _STARTER_MODEL
    }
    return dict(sorted(found.items()))


def find_named(path: str, config_dirs: Sequence[Path]) -> Path | None:
    """The file that Hydra knows as `GROUP/NAME`, or as `NAME` if it is in no group."""
    names = [path] if path.endswith(SUFFIXES) else [path + suffix for suffix in SUFFIXES]
    files = (folder / name.lstrip("/") for folder in (*config_dirs, BUILTIN) for name in names)
    return next(filter(os.path.isfile, files), None)


def find_option(group: str, name: str, config_dirs: Sequence[Path] = (), base: Path = Path()) -> Path:
    """The file of an option, given by name or by its path from `base`."""
    options = find_options(group, config_dirs, nested=bool(group))
    if name in options:
        return options[name]
    if not name.lower().endswith(SUFFIXES):
        raise InputError(f"unknown {group or 'config'} '{name}'.{suggestion(name, options)}")
    file = base / Path(name).expanduser()
    if not os.path.isfile(file):  # noqa: PTH113 - this one takes any text
        raise InputError(f"there is no file {name}.{suggestion(file.stem, options)}")
    return file


def is_group(name: str, config_dirs: Sequence[Path]) -> bool:
    parts = name.split("/")
    if not all(parts) or "." in name or parts[0] in _NO_GROUPS:
        return False
    return any(map(os.path.isdir, (folder / name for folder in (*config_dirs, BUILTIN))))


def find_groups(config_dirs: Sequence[Path]) -> list[str]:
    names = {entry.name for folder in (*config_dirs, BUILTIN) for entry in folder.glob("*")}
    return sorted(name for name in names if is_group(name, config_dirs))


def unchosen_primary(config_dirs: Sequence[Path]) -> Path | None:
    """A user's config.yaml, which Hydra's users expect to be read."""
    file = find_named(Path(PRIMARY).stem, config_dirs)
    return None if file is None or file.samefile(BUILTIN / PRIMARY) else file
