import json
import signal
import socket
from importlib import metadata
from types import SimpleNamespace

import pytest
import scipy
from distributed import Client
from small_models import BLOW_UP, INFLOW, TRACED, write

from shs.engine import native
from shs.pipelines.runs import cluster
from shs.pipelines.runs.reproduce import differences


@pytest.fixture
def scheduler(spawn, wait_for, here):
    options = "--host 127.0.0.1 --port 0 --no-dashboard --dashboard-address 127.0.0.1:0 --scheduler-file scheduler.json"
    process = spawn(f"dask scheduler {options}", stderr=(here / "scheduler.log").open("w"))
    wait_for(lambda: (here / "scheduler.json").exists() and (here / "scheduler.json").read_text().endswith("}"))
    process.address = json.loads((here / "scheduler.json").read_text())["address"]
    return process


def threads_at_work(client):
    return sum(client.run(lambda dask_worker: len(dask_worker.active_threads)).values())


@pytest.mark.slow
def test_a_cluster_gives_the_local_numbers_drops_abandoned_work_and_survives_a_lost_worker(
    scheduler, shs_cli, spawn, wait_for, here, monkeypatch
):
    remote = f"cluster={scheduler.address}"
    with monkeypatch.context() as patch:
        patch.setattr(cluster, "WORKER_SECONDS", 0.2)
        assert shs_cli(f"simulate {remote}").json["error"]["code"] == "no_workers"

    options = "--host 127.0.0.1 --nthreads 1 --no-nanny --no-dashboard --dashboard-address 127.0.0.1:0"
    (here / "elsewhere").mkdir()
    workers = {
        name: spawn(
            f"dask worker {scheduler.address} {options} --name {name}",
            cwd="elsewhere",
            stderr=(here / f"{name}.log").open("w"),
        )
        for name in ("doomed", "lasting")
    }
    write(here, traced_yaml=TRACED, inflow_csv=INFLOW, blow_yaml=BLOW_UP)
    with Client(scheduler.address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=180)

        def tasks_done():
            return sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values())

        for command in (
            "simulate model=traced.yaml",
            "simulate -m theta.capacity=1,2 paths=3000 horizon=20",
            "simulate model=blow.yaml theta.growth=2",
            "verify-unbiased horizon=20",
            "optimize horizon=20 budget=200",
        ):
            before = tasks_done()
            local, clustered = shs_cli(command), shs_cli(f"{command} {remote}")
            assert list(differences(local.json, clustered.json)) == []
            assert "cluster_differs" not in clustered.stdout
            assert tasks_done() > before, command

        # Each of these blocks would take hours.
        process = spawn(f"shs simulate paths=2 horizon=1e11 {remote} --no-track")
        wait_for(lambda: threads_at_work(client) == 2)
        process.send_signal(signal.SIGINT)
        assert process.wait() == 130
        wait_for(lambda: threads_at_work(client) == 0, seconds=60)

        with monkeypatch.context() as patch:
            fuses = native.fuses()
            patch.setattr(native, "fuses", lambda: not fuses)
            real, older = metadata.distribution, SimpleNamespace(version="1.0")
            patch.setattr(metadata, "distribution", lambda name: older if name == "scipy" else real(name))
            unlike = shs_cli(f"simulate model=traced.yaml {remote}")
        assert unlike.status == 0, unlike.stderr
        (warning,) = (each["message"] for each in unlike.json["warnings"] if each["code"] == "cluster_differs")
        assert "fused multiply-add" in warning and f"has scipy {scipy.__version__}, not scipy 1.0" in warning
        assert "not scipy 1.0" in shs_cli(["rerun", unlike.folder]).json["rerun"]["changes"][0]

        command = "simulate paths=20000"
        process = spawn(f"shs {command} {remote} --json --no-track")
        doomed = next(key for key, worker in client.scheduler_info()["workers"].items() if worker["name"] == "doomed")
        wait_for(lambda: client.processing([doomed])[doomed])
        workers["doomed"].kill()
        assert json.loads(process.communicate()[0])["metrics"] == shs_cli(command).json["metrics"]

        process = spawn(f"shs simulate paths=1000000000 {remote} --json --no-track")
        wait_for(lambda: any(client.processing().values()))
    scheduler.kill()
    assert json.loads(process.communicate(timeout=120)[0])["error"]["code"] == "cluster_lost"


def test_an_unreachable_scheduler_is_a_clear_error(shs_cli, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.5)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unused.getsockname()[1]}"
        done = shs_cli(f"simulate cluster={address}")
    assert (done.status, done.json["error"]["code"]) == (2, "cluster_unreachable")
    assert address in done.message
