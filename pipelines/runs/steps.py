"""A run's metric histories and its checkpoint, kept in step with each other."""

import json
import time
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from shs.errors import InputError
from shs.pipelines.files import plain, write_text
from shs.pipelines.runs.folder import CHECKPOINT, FORMAT, STEPS, RunFolder

CHECKPOINT_SECONDS = 1.0


class History:
    """Appends steps to steps.jsonl. On resuming, it drops those that came after the checkpoint."""

    def __init__(self, folder: RunFolder, note: Callable[[str], None]) -> None:
        self._folder = folder
        self._saved_at = -float("inf")
        for file in _damaged_checkpoints(folder):
            note(f"{file} is damaged, so the run goes on without it. That takes longer, and gives the same result.")
            file.unlink()
        saved = folder.read(CHECKPOINT) if folder.has(CHECKPOINT) else {}
        self.checkpoint: dict[str, Any] | None = saved.get("state")
        self._offset: int = saved.get("offset", 0)
        if folder.has(STEPS):
            with (folder.path / STEPS).open("r+b") as stream:
                stream.truncate(self._offset)

    def log_step(self, step: int, values: Mapping[str, float]) -> None:
        line = json.dumps(plain({"step": step, "time": round(time.time(), 3), "values": values})).encode() + b"\n"
        with (self._folder.path / STEPS).open("ab") as stream:
            stream.write(line)
            self._offset = stream.tell()

    def save_checkpoint(self, state: Callable[[], Mapping[str, Any]]) -> None:
        if time.monotonic() - self._saved_at >= CHECKPOINT_SECONDS:
            saved = {"format": FORMAT, "offset": self._offset, "state": state()}
            write_text(self._folder.path / CHECKPOINT, json.dumps(saved, default=lambda array: array.tolist()))
            self._saved_at = time.monotonic()

    def drop_checkpoint(self) -> None:
        (self._folder.path / CHECKPOINT).unlink(missing_ok=True)


def _damaged_checkpoints(folder: RunFolder) -> Iterator[Path]:
    """Each begins with a line that is a JSON object. That of checkpoint.json points into the steps."""
    logged = (folder.path / STEPS).stat().st_size if folder.has(STEPS) else 0
    for file in (*folder.path.glob(CHECKPOINT), *folder.path.glob("checkpoint*.jsonl")):
        with file.open("rb") as stream:
            start = stream.read() if file.name == CHECKPOINT else stream.readline()
        try:
            saved = json.loads(start)
        except ValueError:
            saved = None
        match saved:
            case {"format": int(version)} if file.name == CHECKPOINT and version > FORMAT:
                raise InputError(f"{file} has a format that this shs cannot read. Upgrade shs.")
            case {"offset": int(offset), "state": dict()} if 0 <= offset <= logged:
                pass
            case {"format": int()} if file.name != CHECKPOINT:
                pass
            case _:
                yield file


def read_steps(folder: RunFolder, skip: int) -> list[dict[str, Any]]:
    """The complete lines after the first `skip`."""
    lines = (folder.path / STEPS).read_bytes().split(b"\n")[skip:-1] if folder.has(STEPS) else []
    return [json.loads(line) for line in lines]
