"""Making the SQLite store, which MLflow cannot do from several processes at once."""

from pathlib import Path

from filelock import FileLock

from shs.pipelines.files import replacing
from shs.pipelines.tracking.link import sqlite_uri

CREATION_SECONDS = 120


def sqlite_file(uri: str) -> Path | None:
    from sqlalchemy.engine import make_url

    database = make_url(uri).database if uri.startswith("sqlite") else None
    return Path(database).absolute() if database and database != ":memory:" else None


def prepare_store(uri: str) -> None:
    """Build a missing store under another name and then move it, so that nobody sees half of one."""
    file = sqlite_file(uri)
    if file is None or _exists(file):
        return
    from mlflow.store.db.utils import _initialize_tables
    from sqlalchemy import create_engine

    file.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(file.with_name(f".{file.name}.lock"), timeout=CREATION_SECONDS):
        if not _exists(file):
            with replacing(file) as scratch:
                engine = create_engine(sqlite_uri(scratch))
                _initialize_tables(engine)
                engine.dispose()


def _exists(file: Path) -> bool:
    return file.exists() and file.stat().st_size > 0
