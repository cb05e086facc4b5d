"""A file of everything that a search has simulated.

A search is a fixed function of its samples. Run again over the file, it retraces its steps without simulating and
then goes on, so no optimizer has state to save, scipy's included.
"""

import base64
import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from shs.errors import Caveat, InputError
from shs.optimization.quadratic_program import Array

FORMAT = 1
_KIND = "shs optimize checkpoint"


@dataclass(frozen=True)
class Entry:
    values: Array
    gradients: Array
    events: int
    warnings: tuple[Caveat, ...]
    snapshot: bytes = b""
    """Where a live path stands afterwards."""


def digest(*parts: object) -> str:
    exact = [part.tobytes() if isinstance(part, np.ndarray) else part for part in parts]
    return hashlib.sha256(repr(exact).encode()).hexdigest()[:32]


class Checkpoint:
    """One JSON object to a line: a header, then the samples. A line that was cut short is dropped."""

    def __init__(self, file: Path | None, fingerprint: Callable[[], str]) -> None:
        self._file = file
        self._entries: dict[str, Entry] = {}
        if file is None:
            return
        try:
            if file.exists() and file.stat().st_size:
                self._load(file, fingerprint())
            else:
                self._append({"kind": _KIND, "format": FORMAT, "problem": fingerprint()})
        except OSError as error:
            raise InputError(f"checkpoint {file}: {error.strerror}.") from error

    def recall(self, key: str, simulate: Callable[[], Entry]) -> Entry:
        if key in self._entries:
            return self._entries[key]
        entry = simulate()
        if self._file:
            self._append({"key": key, **_encode(entry)})
        return entry

    def _append(self, record: dict[str, Any]) -> None:
        assert self._file
        with self._file.open("ab") as stream:
            stream.write(json.dumps(record).encode() + b"\n")

    def _load(self, file: Path, fingerprint: str) -> None:
        with file.open("r+b") as stream:
            _check_header(file, stream.readline(1000), fingerprint)
            intact = stream.tell()
            for line in stream:
                try:
                    record = json.loads(line if line.endswith(b"\n") else b"")
                    self._entries[record["key"]] = _decode(record)
                except (ValueError, KeyError, TypeError):
                    break
                intact += len(line)
            stream.truncate(intact)


def _check_header(file: Path, line: bytes, fingerprint: str) -> None:
    try:
        header = json.loads(line)
    except ValueError:
        header = None
    if not isinstance(header, dict) or header.get("kind") != _KIND:
        raise InputError(f"{file} is not a checkpoint of shs optimize. Name another file.")
    if header.get("format") != FORMAT:
        raise InputError(f"{file} has format {header.get('format')}, and this shs reads {FORMAT}. Upgrade shs.")
    if header.get("problem") != fingerprint:
        raise InputError(f"{file} is the checkpoint of another model, data or seed. Delete it to start again.")


def _encode(entry: Entry) -> dict[str, Any]:
    numbers = np.concatenate([entry.values[..., None], entry.gradients], axis=-1).astype("<f8")
    return {
        "shape": numbers.shape,
        "numbers": base64.b64encode(numbers.tobytes()).decode(),
        "events": int(entry.events),
        "warnings": [(caveat.code, caveat.message) for caveat in entry.warnings],
        "snapshot": base64.b64encode(entry.snapshot).decode(),
    }


def _decode(record: dict[str, Any]) -> Entry:
    numbers = np.frombuffer(base64.b64decode(record["numbers"]), "<f8").reshape(record["shape"])
    warnings = tuple(Caveat(*pair) for pair in record["warnings"])
    snapshot = base64.b64decode(record["snapshot"])
    return Entry(numbers[..., 0].copy(), numbers[..., 1:].copy(), record["events"], warnings, snapshot)
