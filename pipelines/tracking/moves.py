"""MLflow stores absolute paths. When the store has moved together with its artifacts, those paths must follow."""

import os
import re
import sqlite3
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

from shs.pipelines.runs.folder import RECORD

_ROOT = re.compile(r"(file:.*/mlartifacts)(/\d+)?")


def artifact_root(store_file: Path) -> str:
    return (store_file.parent / "mlartifacts").as_uri()


def follow_move(store: sqlite3.Connection, file: Path) -> None:
    root = artifact_root(file)
    places = store.execute("SELECT DISTINCT artifact_location FROM experiments").fetchall()
    with store:
        for old in {found[1] for (place,) in places if (found := _ROOT.fullmatch(place or ""))} - {root}:
            _move(store, old, root)


def _move(store: sqlite3.Connection, old: str, new: str) -> None:
    runs = store.execute("SELECT run_uuid, artifact_uri FROM runs WHERE instr(artifact_uri, ?) = 1", [f"{old}/"])
    places = {run: (uri, new + uri.removeprefix(old)) for run, uri in runs.fetchall()}
    before, after = _path(old).parent, _path(new).parent
    if before.name != after.name and not any(_exists(moved) for _, moved in places.values()):
        return  # Somebody chose to keep these artifacts apart from the store.
    store.execute(
        "UPDATE experiments SET artifact_location = :new || substr(artifact_location, length(:old) + 1) "
        "WHERE instr(artifact_location || '/', :old || '/') = 1",
        {"old": old, "new": new},
    )
    for run, (uri, moved) in places.items():
        if _exists(moved) or not _exists(uri):
            store.execute("UPDATE runs SET artifact_uri = ? WHERE run_uuid = ?", [moved, run])
        tag = "key = 'output_dir' AND run_uuid = ?"
        for (folder,) in store.execute(f"SELECT value FROM tags WHERE {tag}", [run]).fetchall():
            with suppress(ValueError):  # It is on another drive.
                found = os.path.normpath(after / os.path.relpath(folder, before))
                if Path(found, RECORD).is_file():
                    store.execute(f"UPDATE tags SET value = ? WHERE {tag}", [found, run])


def _path(uri: str) -> Path:
    return Path(url2pathname(urlsplit(uri).path))


def _exists(uri: str) -> bool:
    return os.path.exists(_path(uri))  # noqa: PTH110 - a folder that cannot be read counts as gone
