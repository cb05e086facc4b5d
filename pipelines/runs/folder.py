"""The run folder, which holds all that is known of a run. MLflow gets a copy of it and nothing more."""

import itertools
import json
import re
import shutil
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from filelock import FileLock, Timeout

from shs.errors import InputError
from shs.pipelines.files import when_free, write_json

FORMAT = 1
OUTPUTS = Path("outputs")
RECORD, RESULT, TRACKING = "run.json", "result.json", "mlflow.json"
STEPS, CHECKPOINT = "steps.jsonl", "checkpoint.json"
INTERRUPTED = 130
_LOCK = ".lock"
_LOCKS = (_LOCK, ".tracking.lock")

RECORDS_LOCK = threading.RLock()
"""Held while a record changes. Ctrl-C keeps it, so that no thread writes after the run is marked."""


@dataclass(frozen=True)
class Record:
    """The content of run.json."""

    kind: Literal["job", "sweep", "pipeline"]
    command: str
    name: str
    subject: str
    """The model, data file or pipeline that the run is about."""
    status: Literal["pending", "running", "finished", "failed", "interrupted"] = "pending"
    exit_status: int | None = None
    started: float | None = None
    ended: float | None = None
    fingerprint: str = ""
    """Equal for runs that must give the same numbers."""
    source: dict[str, Any] = field(default_factory=dict)
    """Where the run came from: its files with their hashes, its seed and the package versions."""
    children: list[str] = field(default_factory=list)
    parameters: dict[str, Any] = field(default_factory=dict)
    metrics: dict[str, float | None] = field(default_factory=dict)
    tags: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class RunFolder:
    path: Path

    @classmethod
    def create(cls, record: Record, out: Path | None = None) -> "RunFolder":
        """Claim `out`, or a new folder under outputs/."""
        try:
            if out:
                out.mkdir(parents=True, exist_ok=True)
            folder = cls(out.resolve() if out else _new_folder(record))
            _check_unused(out or folder.path)  # before the lock puts a file there
        except OSError as error:
            raise _unwritable(out or OUTPUTS.absolute(), error) from None
        try:
            with folder.locked():
                _check_unused(out or folder.path)
                folder._write(record)
        except OSError as error:
            folder.vacate(keep_folder=out is not None)
            raise _unwritable(folder.path, error) from None
        return folder

    @contextmanager
    def preparing(self) -> Iterator[None]:
        """For the files that a new run starts with. Without them it can neither start nor resume, so none is kept."""
        try:
            yield
        except (OSError, InputError) as error:
            with suppress(OSError):
                self.discard()
            raise _unwritable(self.path, error) if isinstance(error, OSError) else error from None

    @classmethod
    def open(cls, name: Path) -> "RunFolder":
        """An earlier run, by its path or by its name under outputs/."""
        for path in (name, OUTPUTS / name):
            if (path / RECORD).is_file():
                if all(map(_is_leftover, path.iterdir())):
                    raise InputError(f"the run in {path} never began. Give its command again: --out can be the same.")
                folder = cls(path.resolve())
                folder.record()
                return folder
        raise InputError(f"{name} is not a run folder: it has no {RECORD}.")

    def record(self) -> Record:
        stored = self.read(RECORD)
        if isinstance(version := stored.pop("format", None), int) and version > FORMAT:
            raise InputError(f"{self.path} has format {version}, and this shs reads up to {FORMAT}. Upgrade shs.")
        try:
            return Record(**stored)
        except TypeError:
            raise InputError(f"{self.path / RECORD} is not the record of a run of shs.") from None

    def update(self, **changes: Any) -> None:
        with RECORDS_LOCK:
            self._write(replace(self.record(), **changes))

    def _write(self, record: Record) -> None:
        write_json(self.path / RECORD, {"format": FORMAT, **asdict(record)})

    def read(self, name: str) -> dict[str, Any]:
        try:
            content = json.loads(when_free((self.path / name).read_bytes))
        except OSError as error:
            raise InputError(f"cannot read {self.path / name}: {error.strerror}.") from None
        except ValueError:
            content = None
        if not isinstance(content, dict):
            raise InputError(f"{self.path / name} is damaged: it holds no JSON object.")
        return content

    def has(self, name: str) -> bool:
        return (self.path / name).is_file()

    def children(self) -> list["RunFolder"]:
        return [RunFolder(self.path / Path(name).name) for name in self.record().children]

    def walk(self) -> Iterator["RunFolder"]:
        yield self
        for child in self.children():
            yield from child.walk()

    def result(self) -> dict[str, Any]:
        return self.located(self.read(RESULT))

    def located(self, result: dict[str, Any]) -> dict[str, Any]:
        """The result with today's `output_dir` and `run_id`, since a folder can be moved, or logged later."""
        result = result | {"output_dir": str(self.path), "run_id": self.tracking().get("run_id")}
        for key in ("points", "steps"):
            if key in result and self.record().kind != "job":
                result[key] = [self._located_child(entry) for entry in result[key]]
        return result

    def _located_child(self, entry: dict[str, Any]) -> dict[str, Any]:
        if not entry.get("output_dir"):
            return entry
        return RunFolder(self.path / Path(entry["output_dir"]).name).located(entry)

    def tracking(self) -> dict[str, Any]:
        return self.read(TRACKING) if self.has(TRACKING) else {}

    @contextmanager
    def locked(self, patience: float = 2.0) -> Iterator[None]:
        """Held by whoever runs in the folder. The system releases it if that process is killed."""
        lock = FileLock(self.path / _LOCK)
        try:
            lock.acquire(timeout=patience)
        except Timeout:
            raise InputError(f"{self.path} is in use: its run is still going on.", "run_in_use") from None
        try:
            yield
        finally:
            lock.release()

    def mark_interrupted(self) -> None:
        for folder in self.walk():
            if folder.record().status == "running":
                folder.update(status="interrupted", exit_status=INTERRUPTED, ended=time.time())

    def discard(self) -> None:
        """Empty the folder of a run that was refused, so that it can be used again. Locks stay: they may be held."""
        for entry in self.path.iterdir():
            if entry.name not in _LOCKS:
                shutil.rmtree(entry) if entry.is_dir() else when_free(entry.unlink)

    def vacate(self, keep_folder: bool) -> None:
        """Remove the locks of a run that is gone. Windows keeps one that the tracker holds, which blocks nothing."""
        for name in _LOCKS:
            with suppress(OSError):
                (self.path / name).unlink()
        if not keep_folder:
            with suppress(OSError):
                self.path.rmdir()


def slug(text: str, length: int = 60) -> str:
    """Text as part of a file name."""
    return re.sub(r"[^\w.=+-]+", "_", text, flags=re.ASCII).strip("._")[:length] or "run"


def _is_leftover(entry: Path) -> bool:
    """Whether this is what remains of a run that was refused, or whose first write failed."""
    is_record = entry.name == RECORD
    return entry.name in _LOCKS or entry.match(f".{RECORD}.*.part") or (is_record and not entry.stat().st_size)


def _check_unused(path: Path) -> None:
    if not all(map(_is_leftover, path.iterdir())):
        raise InputError(f"{path} is not empty, and a run never overwrites another's files. Choose a new folder.")


def _unwritable(path: Path, error: OSError) -> InputError:
    cause = "a file has that name" if isinstance(error, FileExistsError) else error.strerror
    return InputError(f"cannot write the run folder {path}: {cause}. Choose another with --out.", "unwritable_output")


def _new_folder(record: Record) -> Path:
    OUTPUTS.mkdir(exist_ok=True)
    name = f"{time.strftime('%Y%m%d-%H%M%S')}-{record.command}-{slug(record.subject)}"
    for attempt in itertools.count(1):
        path = OUTPUTS / (name if attempt == 1 else f"{name}-{attempt}")
        try:
            path.mkdir()
        except FileExistsError:
            continue
        break
    return path.resolve()
