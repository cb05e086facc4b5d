"""An existing Dask cluster, as an executor for blocks of paths."""

import functools
import inspect
import logging
import pickle
import platform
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
_NUMERICAL_PACKAGES = ("llvmlite", "numpy", "scipy")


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
        yield _Cluster(client, address, _differences(client))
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


def _numerics() -> dict[str, str]:
    """What the last digits of a path depend on, besides shs."""
    from shs.engine.native import fuses

    processor = f"{platform.system()} on {platform.machine()} {'with' if fuses() else 'without'} fused multiply-add"
    return {"processor": processor} | {name: f"{name} {metadata.version(name)}" for name in _NUMERICAL_PACKAGES}


def _differences(client: "Client") -> str:
    """How the workers differ from this machine, if they do."""
    own = _numerics()
    found: dict[tuple[str, str], str] = {}
    for worker, theirs in client.run(_numerics, on_error="return").items():
        if isinstance(theirs, dict):
            found |= {(theirs[key], own[key]): worker for key in own if theirs[key] != own[key]}
    return "; ".join(f"worker {worker} has {theirs}, not {ours}" for (theirs, ours), worker in found.items())


class _Abandonment:
    """A block's `stop` on a worker. Dask cannot end a thread, so the block must see that nobody waits for it."""

    def is_set(self) -> bool:
        from distributed import Reschedule, get_worker

        worker = get_worker()
        task = worker.state.tasks.get(worker.get_current_task())
        if task is None or task.state == "cancelled":
            raise Reschedule  # A block that only stopped would be unfinished, and Dask may come to want it again.
        return False


@dataclass(frozen=True)
class _Call:
    """Unpickling this makes the call. So the scheduler sees only bytes, and neither needs shs nor compiles a kernel."""

    function: Callable[[], Any]

    def __reduce__(self) -> tuple[Callable[[], Any], tuple[()]]:
        return self.function, ()


class _Cluster(Executor):
    """Dask runs a dead worker's blocks again by itself. What it cannot mend becomes a plain error."""

    def __init__(self, client: "Client", address: str, differences: str) -> None:
        self._client, self._address, self.differences = client, address, differences

    def submit(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Future[Any]:
        local: Future[Any] = Future()
        call = inspect.signature(function).bind(*arguments, **keywords)
        if "stop" in call.signature.parameters:
            call.arguments["stop"] = _Abandonment()
        work = pickle.dumps(_Call(functools.partial(function, *call.args, **call.kwargs)))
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
