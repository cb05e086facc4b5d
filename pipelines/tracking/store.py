"""Making and migrating the SQLite store, which MLflow cannot do from several processes at once."""

import itertools
import logging
import os
import sqlite3
from collections.abc import Callable
from contextlib import closing
from importlib import metadata
from pathlib import Path

from filelock import FileLock

from shs.errors import RunError
from shs.pipelines.files import replacing
from shs.pipelines.tracking.link import patience, sqlite_uri
from shs.pipelines.tracking.moves import follow_move

PREPARATION_SECONDS = 120


def sqlite_file(uri: str) -> Path | None:
    from sqlalchemy.engine import make_url

    database = make_url(uri).database if uri.startswith("sqlite") else None
    return Path(database).absolute() if database and database != ":memory:" else None


def prepare_store(uri: str, note: Callable[[str], None]) -> None:
    """Make the store fit this MLflow and this folder. Nobody sees half of a change."""
    file = sqlite_file(uri)
    if file is None or (_exists(file) and not os.access(file.parent, os.W_OK)):
        return
    from mlflow.store.db.utils import _get_latest_schema_revision

    latest = _get_latest_schema_revision()
    file.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(file.with_name(f".{file.name}.lock"), timeout=PREPARATION_SECONDS):
        if not _exists(file):
            with replacing(file) as scratch:
                _build(scratch)
            return
        try:
            with closing(sqlite3.connect(file, timeout=patience())) as store:
                if _revision(store) not in (latest, None):
                    backup, version = _migrate(store, file), metadata.version("mlflow")
                    note(f"The store {file} was migrated for MLflow {version}. The old one is kept as {backup.name}.")
                if _revision(store):
                    follow_move(store, file)
        except sqlite3.Error as error:
            raise RunError(f"{file}: {error}.", "not_tracked") from None


def _exists(file: Path) -> bool:
    return file.exists() and file.stat().st_size > 0


def _revision(store: sqlite3.Connection) -> str | None:
    """None for a database in which MLflow has yet to make its tables."""
    if not store.execute("SELECT 1 FROM sqlite_master WHERE name = 'alembic_version'").fetchall():
        return None
    return next(
        (str(number) for (number,) in store.execute("SELECT version_num FROM alembic_version").fetchall()), None
    )


def _build(file: Path) -> None:
    """Make the tables, or bring them up to date."""
    from mlflow.store.db.utils import _initialize_tables
    from sqlalchemy import create_engine

    logging.getLogger("mlflow").setLevel(logging.WARNING)
    engine = create_engine(sqlite_uri(file))
    try:
        _initialize_tables(engine)
    finally:
        engine.dispose()


def _migrate(store: sqlite3.Connection, file: Path) -> Path:
    """MLflow's migration is no transaction, so it works on a copy. Returns the backup."""
    store.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; COMMIT")  # Others' writes would be lost.
    names = (file.with_name(f"{file.name}.backup-{number}") for number in itertools.count(1))
    backup, copy = next(name for name in names if not name.exists()), file.with_name(f".{file.name}.migrating")
    try:
        _copy(store, copy)
        try:
            _build(copy)
        except Exception as error:
            raise _not_migrated(file, error) from None
        with replacing(backup) as scratch:
            _copy(store, scratch)
        with closing(sqlite3.connect(copy)) as migrated:
            migrated.backup(store)
    finally:
        copy.unlink(missing_ok=True)
    return backup


def _copy(store: sqlite3.Connection, file: Path) -> None:
    file.unlink(missing_ok=True)
    with closing(sqlite3.connect(file)) as copy:
        store.backup(copy)


def _not_migrated(file: Path, error: Exception) -> RunError:
    if "Can't locate revision" in str(error):
        cause = f"a later MLflow than {metadata.version('mlflow')} wrote {file.name}. Upgrade MLflow."
    else:
        cause = f"{file.name} is unchanged, since MLflow could not migrate it ({str(error).splitlines()[0][:120]})."
    return RunError(f"{cause} Or move it away, and `shs track RUN` logs runs to a new one.", "not_tracked")
