import json
import socket

import pytest
from distributed import Client
from small_models import BLOW_UP, INFLOW, TRACED, write

from shs.pipelines.runs import cluster
from shs.pipelines.runs.reproduce import differences


@pytest.fixture
def scheduler(spawn, wait_for, here):
    options = "--host 127.0.0.1 --port 0 --no-dashboard --dashboard-address 127.0.0.1:0 --scheduler-file scheduler.json"
    process = spawn(f"dask scheduler {options}", stderr=(here / "scheduler.log").open("w"))
    wait_for(lambda: (here / "scheduler.json").exists() and (here / "scheduler.json").read_text().endswith("}"))
    process.address = json.loads((here / "scheduler.json").read_text())["address"]
    return process


def test_a_cluster_gives_the_local_numbers_and_survives_a_lost_worker(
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
            assert list(differences(shs_cli(command).json, shs_cli(f"{command} {remote}").json)) == []
            assert tasks_done() > before, command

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
