"""Finding a step's folder: one that already holds the same work, in this run or an earlier one, or else a new one."""

import itertools
import shutil
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from shs.errors import InputError
from shs.pipelines.runs.folder import OUTPUTS, RECORD, TRACKING, RunFolder, slug
from shs.pipelines.runs.stored import Work, record_of, store


def step_folder(name: str, work: Work, parent: RunFolder, *, fresh: bool) -> RunFolder:
    fingerprint = record_of(work).fingerprint
    if not fresh:
        if own := next(_matches([parent.path], name, fingerprint), None):
            return own
        earlier = sorted(OUTPUTS.glob(f"*-run-{slug(parent.record().subject)}*"), reverse=True)
        found = sorted(_matches(earlier, name, fingerprint), key=lambda each: each.record().status != "finished")
        for folder in found:
            with suppress(InputError), folder.locked(patience=0):
                return _copy(folder, _unused(parent, name))
    return store(work, _unused(parent, name), name)


def _matches(parents: list[Path], name: str, fingerprint: str) -> Iterator[RunFolder]:
    for parent in parents:
        for file in sorted(parent.glob(f"{name}*/{RECORD}")):
            with suppress(InputError):
                record = (folder := RunFolder(file.parent.resolve())).record()
                if (record.name, record.fingerprint) == (name, fingerprint) and record.status != "pending":
                    yield folder


def _unused(parent: RunFolder, name: str) -> Path:
    """A step that has changed gets a new folder beside its old one."""
    paths = (parent.path / (name if attempt == 1 else f"{name}.{attempt}") for attempt in itertools.count(1))
    return next(path for path in paths if not path.exists())


def _copy(folder: RunFolder, target: Path) -> RunFolder:
    """A copy, so that each pipeline run stands alone. It is logged to MLflow anew, under its new parent."""
    scratch = target.with_name(f".{target.name}.part")
    shutil.rmtree(scratch, ignore_errors=True)
    shutil.copytree(folder.path, scratch, ignore=shutil.ignore_patterns(".*", TRACKING))
    return RunFolder(scratch.rename(target))
