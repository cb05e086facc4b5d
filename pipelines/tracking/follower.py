"""The tracking process: `python -m shs.pipelines.tracking.follower FOLDER`. It prints its notes, and why it failed."""

import os
import re
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

from shs.errors import InputError
from shs.pipelines.runs.folder import RECORD, RunFolder
from shs.pipelines.tracking.link import NOTE, patience, tracking_uri
from shs.pipelines.tracking.mirror import Mirror
from shs.pipelines.tracking.store import prepare_store

POLL_SECONDS = 1.0
_TICK_SECONDS = 0.5
_IDLE_SHARE = 0.02


class Watchdog:
    """Ends the process when the store keeps it waiting. Only idle time counts, so a busy machine is not a fault."""

    def __init__(self) -> None:
        self.patience = patience()
        self.waited: float | None = None
        """None while the store is not being used."""
        threading.Thread(target=self._watch, daemon=True).start()

    def restart(self) -> None:
        self.waited = 0.0

    def _watch(self) -> None:
        while True:
            before = time.process_time()
            time.sleep(_TICK_SECONDS)
            waited = self.waited
            if waited is not None and time.process_time() - before < _IDLE_SHARE * _TICK_SECONDS:
                self.waited = waited + _TICK_SECONDS if self.waited == waited else self.waited
                if waited > self.patience:
                    _give_up(f"is locked or down: it has not answered for {self.patience:g} s")


def _give_up(cause: str) -> NoReturn:
    _say(f"the store {tracking_uri()} {' '.join(cause.split())[:300].rstrip('.')}.")
    os._exit(1)


def _say(line: str) -> None:
    with suppress(OSError):
        print(re.sub(r"(?<=://)[^/@\s]+@", "", line), flush=True)  # without the address's password


def follow(root: RunFolder) -> None:
    command_ended = threading.Event()
    threading.Thread(target=_wait_for_end_of_input, args=[command_ended], daemon=True).start()
    if not root.has(RECORD):
        return
    prepare_store(tracking_uri(), lambda text: _say(NOTE + text))
    watchdog = Watchdog()
    watchdog.restart()
    mirror = Mirror(tracking_uri(), watchdog.restart)
    while not command_ended.is_set():
        watchdog.restart()
        with suppress(InputError, FileNotFoundError):  # The folder is changing; the last pass will tell.
            mirror.copy(root)
        watchdog.waited = None
        command_ended.wait(POLL_SECONDS)
    watchdog.restart()
    if not root.has(RECORD):
        mirror.withdraw()
        return
    with suppress(InputError), root.locked(patience=0.5):
        root.mark_interrupted()  # Whatever still says `running` was killed.
    mirror.copy(root)


def _wait_for_end_of_input(ended: threading.Event) -> None:
    while os.read(0, 1024):
        pass
    ended.set()


if __name__ == "__main__":
    try:
        follow(RunFolder(Path(sys.argv[1])))
    except Exception as error:
        _give_up(f"failed: {error}")
    os._exit(0)
