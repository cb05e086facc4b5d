"""An existing Dask cluster, as an executor for blocks of paths."""

import functools
import logging
import pickle
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from importlib import metadata
from typing import TYPE_CHECKING, Any

from shs.errors import InputError, RunError, ShsError

if TYPE_CHECKING:
    from distributed import Client

CONNECT_SECONDS = 4
WORKER_SECONDS = 15


@contextmanager
def connect(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise _refusal(address, "Dask is not installed. Install shs with its `cluster` extra.", "no_dask") from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    warnings.filterwarnings("ignore", "Sending large graph")  # A long trace makes one.
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        cause = f"no Dask scheduler answers there ({error}). Give its address as tcp://HOST:PORT."
        raise _refusal(address, cause, "cluster_unreachable") from None
    try:
        _check_workers(client, address)
        yield _Cluster(client, address)
    finally:
        with suppress(OSError):
            client.close(timeout=CONNECT_SECONDS)


def _refusal(address: str, cause: str, code: str) -> InputError:
    return InputError(f"override cluster={address}: {cause}", code)


def _check_workers(client: "Client", address: str) -> None:
    """Workers need this version of shs, or their numbers could differ."""
    try:
        client.wait_for_workers(1, timeout=WORKER_SECONDS)
    except TimeoutError:
        raise _refusal(address, f"the scheduler has had no worker for {WORKER_SECONDS} s.", "no_workers") from None
    wanted = metadata.version("shs-ipa")
    for worker, found in client.run(metadata.version, "shs-ipa", on_error="return").items():
        if isinstance(found, metadata.PackageNotFoundError) or (isinstance(found, str) and found != wanted):
            has = f"shs {found}" if isinstance(found, str) else "no shs"
            raise _refusal(address, f"worker {worker} has {has}. Install shs {wanted} there.", "cluster_version")


@dataclass(frozen=True)
class _Call:
    """Unpickling this makes the call. So the scheduler sees only bytes, and neither needs shs nor compiles a kernel."""

    function: Callable[[], Any]

    def __reduce__(self) -> tuple[Callable[[], Any], tuple[()]]:
        return self.function, ()


class _Cluster(Executor):
    """Dask runs a dead worker's blocks again by itself. What it cannot mend becomes a plain error."""

    def __init__(self, client: "Client", address: str) -> None:
        self._client, self._address = client, address

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        local: Future[Any] = Future()
        work = pickle.dumps(_Call(functools.partial(function, *arguments, **keywords)))
        try:
            remote = self._client.submit(pickle.loads, work, pure=False)
        except Exception as error:
            raise self._lost(error) from None
        remote.add_done_callback(lambda done: self._deliver(done, local))
        local.add_done_callback(lambda _: remote.release())
        return local

    def _deliver(self, remote: Any, local: Future[Any]) -> None:
        if not local.set_running_or_notify_cancel():
            return
        try:
            local.set_result(remote.result())
        except BaseException as error:  # Dask's cancellations are not Exceptions.
            local.set_exception(error if isinstance(error, ShsError) else self._lost(error))

    def _lost(self, error: BaseException) -> RunError:
        cause = f"{type(error).__name__}: {str(error).strip().splitlines()[0] if str(error).strip() else ''}"
        return RunError(
            f"the cluster at {self._address} failed ({cause}). `shs resume` continues the run.", "cluster_lost"
        )
