"""What a run's numbers depend on besides its config: files and packages."""

import functools
import hashlib
import json
import platform
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

from shs.errors import InputError
from shs.pipelines.config.plan import MACHINE_SETTINGS, Plan

_PACKAGES = ("shs-ipa", "numpy", "llvmlite", "scipy", "sympy", "pyarrow")
_UNKNOWN_TO = {"0.1.0": ("estimator", "record")}  # the settings that an earlier version lacks


@functools.cache
def versions() -> dict[str, str]:
    from shs.engine.native import processor

    found = {package: metadata.version(package) for package in _PACKAGES}
    found["processor"] = processor()
    return found | {"python": platform.python_version(), "machine": f"{platform.system()} {platform.machine()}"}


def text_hash(text: str) -> str:
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()


def file_hash(file: Path) -> str:
    try:
        status = file.stat()
        return _file_hash(file, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror}.") from None


@functools.lru_cache(maxsize=256)
def _file_hash(file: Path, *_unchanged_while: int) -> str:
    with file.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def source_of(plan: Plan) -> dict[str, Any]:
    model = plan.model
    return {
        "seed": plan.settings.seed,
        "horizon_given": plan.settings.horizon is not None,
        "choices": dict(plan.choices),
        "model_file": str(model.file.absolute()) if model and model.file else None,
        "model_sha256": text_hash(model.text) if model else None,
        "data_sha256": {str(file): file_hash(file) for file in plan.data_files()},
        "versions": versions(),
    }


def version_of(source: Mapping[str, Any]) -> str:
    """Of the shs that made a run."""
    return str(source.get("versions", versions())["shs-ipa"])


def fingerprint(plan: Plan, version: str | None = None) -> str:
    """A hash of the command, the config, the model and the data, as that version of shs takes it.

    Where the files lie does not count.
    """
    source, version = source_of(plan), version or versions()["shs-ipa"]
    left_out = ("model", *MACHINE_SETTINGS, *_UNKNOWN_TO.get(version, ()))
    config = {key: value for key, value in plan.config().items() if key not in left_out}
    text = json.dumps([plan.command, config, source["model_sha256"], version])
    for file, digest in source["data_sha256"].items():
        text = text.replace(json.dumps(file), digest) + digest
    return text_hash(text)
