import json
import shutil
import socket
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from mlflow import MlflowClient
from small_models import BLOW_UP, LEVELS, RAMP, write

from shs.errors import RunError
from shs.pipelines.tracking.link import sqlite_uri
from shs.pipelines.tracking.store import prepare_store

OLD_STORE = (Path(__file__).parent / "stores/mlflow-3.1.sql").read_text()
OLD_RUN = "37e17d40dedd47a1bbd98a6e3748d6f9"


@pytest.fixture(scope="module")
def empty_store(tmp_path_factory):
    file = tmp_path_factory.mktemp("store") / "mlflow.db"
    prepare_store(sqlite_uri(file), print)
    return file


@pytest.fixture
def client(empty_store, here):
    (here / "outputs").mkdir()
    return MlflowClient(sqlite_uri(shutil.copy(empty_store, here / "outputs/mlflow.db")))


@pytest.mark.slow
def test_first_runs_that_start_together_all_reach_a_new_store(spawn, here):
    folder = here / "50% of é?"
    write(folder, levels_csv=LEVELS)
    processes = [spawn(f"shs estimate log=levels.csv capacity=2 seed={seed} --json", cwd=folder) for seed in range(3)]
    results = [json.loads(process.communicate()[0]) for process in processes]
    assert [result["warnings"] for result in results if not result["run_id"]] == []
    client = MlflowClient(sqlite_uri(folder / "outputs/mlflow.db"))
    runs = client.search_runs([client.get_experiment_by_name("levels").experiment_id])
    assert {run.info.run_id for run in runs} == {result["run_id"] for result in results}
    assert [run.info.status for run in runs] == ["FINISHED"] * 3
    assert len({result["output_dir"] for result in results}) == 3
    assert {file.name for file in here.rglob("*") if file.parent in (here, folder)} == {
        folder.name,
        "levels.csv",
        "outputs",
    }


def test_a_pipeline_is_logged_as_nested_runs(shs_cli, client, here):
    steps = """\
steps:
  check: {run: verify-unbiased, with: {model: ramp.yaml}}
  curve: {run: simulate, with: {model: blow.yaml}, sweep: {theta.growth: [0.5, 2]}}
"""
    write(here, ramp_yaml=RAMP, blow_yaml=BLOW_UP, study_yaml=steps)
    result = shs_cli("run study.yaml --json", raw=True).json
    check, curve = result["steps"]
    entries = (result, check, curve, *curve["points"])
    study, verified, sweep, good, failed = runs = [client.get_run(entry["run_id"]) for entry in entries]
    assert [run.info.status for run in runs] == ["FAILED", "FINISHED", "FAILED", "FINISHED", "FAILED"]
    parents = [run.data.tags.get("mlflow.parentRunId") for run in runs]
    assert parents == [None, *[study.info.run_id] * 2, *[sweep.info.run_id] * 2]
    assert (verified.data.tags["verdict"], verified.data.tags["command"]) == ("unbiased", "verify-unbiased")
    assert (failed.data.tags["error"], failed.info.run_name) == ("not_finite", "theta.growth=2")
    assert good.data.params["theta.growth"] == "0.5"
    assert good.data.metrics["gradient/end/growth"] == pytest.approx(4)
    files = [{file.path for file in client.list_artifacts(run.info.run_id)} for run in (study, sweep, good)]
    assert "report.html" in files[0] and {"sweep.png", "sweep.csv"} <= files[1]
    assert {"path.png", "config.yaml", "model.yaml", "result.json"} <= files[2]


def test_steps_show_while_a_run_goes_on_and_a_kill_is_marked(spawn, wait_for, client, here):
    process = spawn("shs optimize optimizer=adam optimizer.batch=200 budget=100000000 workers=1 --out run")
    wait_for((here / "run/mlflow.json").exists)
    run_id = json.loads((here / "run/mlflow.json").read_text())["run_id"]
    wait_for(lambda: len(client.get_metric_history(run_id, "theta/capacity")) > 1)
    run = client.get_run(run_id)
    assert (run.info.status, run.info.run_name) == (
        "RUNNING",
        "optimize optimizer=adam optimizer.batch=200 budget=100000000",
    )
    assert client.get_experiment(run.info.experiment_id).name == "single_node"
    process.kill()
    wait_for(lambda: client.get_run(run_id).info.status == "KILLED")
    assert json.loads((here / "run/run.json").read_text())["status"] == "interrupted"


@pytest.mark.slow
def test_a_locked_store_costs_no_result_and_the_run_is_logged_later_once(shs_cli, client, here, monkeypatch):
    write(here, ramp_yaml=RAMP)
    with closing(sqlite3.connect(here / "outputs/mlflow.db")) as other, monkeypatch.context() as patch:
        patch.setenv("MLFLOW_HTTP_REQUEST_TIMEOUT", "1")
        other.execute("BEGIN EXCLUSIVE")
        done = shs_cli("simulate model=ramp.yaml --json", raw=True)
    assert (done.status, done.json["run_id"]) == (0, None)
    (warning,) = done.json["warnings"]
    assert warning["code"] == "not_tracked" and "locked" in warning["message"] and "shs track" in warning["message"]
    client.delete_experiment(client.create_experiment("ramp"))
    ids = {shs_cli(f"track {done.folder.name} --json", raw=True).json["run_id"] for _ in range(2)}
    (run,) = client.search_runs([client.get_experiment_by_name("ramp (2)").experiment_id])
    assert ids == {run.info.run_id}
    assert run.data.metrics["level"] == done.json["metrics"]["level"]["mean"]


def test_a_server_that_is_down_costs_no_result(shs_cli, here, monkeypatch):
    write(here, ramp_yaml=RAMP)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unused.getsockname()[1]}"
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://me:secret@{address}")
        done = shs_cli("simulate model=ramp.yaml --json", raw=True)
    assert (done.status, done.json["paths"]) == (0, 1000)
    assert address in done.json["warnings"][0]["message"] and "secret" not in done.stdout
    assert not (here / "outputs/mlflow.db").exists()


def test_the_tracking_uri_and_the_experiment_name_are_honoured(shs_cli, here, monkeypatch):
    write(here, ramp_yaml=RAMP)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", (here / "own").as_uri())
    monkeypatch.setenv("MLFLOW_EXPERIMENT_NAME", "spring study")
    run_id = shs_cli("simulate model=ramp.yaml --json --out run", raw=True).json["run_id"]
    (plot,) = here.glob(f"own/*/{run_id}/artifacts/path.png")
    assert "name: spring study" in (plot.parents[2] / "meta.yaml").read_text()
    assert not (here / "outputs").exists()


def old_store(folder, script=OLD_STORE):
    folder.mkdir(parents=True)
    with closing(sqlite3.connect(folder / "mlflow.db")) as store:
        store.executescript(script)
    return folder / "mlflow.db"


def rows(file, query=None):
    with closing(sqlite3.connect(file)) as store:
        return store.execute(query).fetchall() if query else list(store.iterdump())


@pytest.mark.slow
def test_commands_that_start_together_migrate_an_old_store_once_in_a_moved_folder(spawn, here):
    project = here / "now 100% é"
    file = old_store(project / "outputs")
    before = rows(file)
    write(project, m_yaml=RAMP.replace("horizon", "name: single_node\nhorizon"))
    write(project / f"outputs/mlartifacts/{OLD_RUN}/artifacts", results_csv="kept\n")
    write(project / "outputs/20261221-165551-simulate-single_node", run_json="{}")
    processes = [spawn(f"shs simulate model=m.yaml paths=2 seed={seed} --json", cwd=project) for seed in range(2)]
    outputs, messages = zip(*(process.communicate() for process in processes), strict=True)
    assert "".join(messages).count("kept as mlflow.db.backup-1") == 1, messages
    (backup,) = project.glob("outputs/*mlflow.db.[bm]*")
    assert rows(backup) == before

    client = MlflowClient(sqlite_uri(file))
    old = client.get_run(OLD_RUN)
    assert (old.data.params["paths"], old.data.metrics["loss"], old.info.status) == ("3", 0, "FINISHED")
    assert old.data.tags["output_dir"] == str(project / "outputs/20261221-165551-simulate-single_node")
    assert [artifact.path for artifact in client.list_artifacts(OLD_RUN)] == ["results.csv"]
    for run_id in (json.loads(output)["run_id"] for output in outputs):
        assert client.get_run(run_id).info.experiment_id == old.info.experiment_id
        assert (project / f"outputs/mlartifacts/{run_id}/artifacts/path.png").is_file()


def test_artifacts_follow_a_copied_store_only_if_they_came_along(client, here):
    def run_with_artifact(name, root):
        run = client.create_run(client.create_experiment(name, root.as_uri())).info
        write(root / run.run_id / "artifacts", a_txt="a")
        return run.run_id

    came = run_with_artifact("usual", here / "outputs/mlartifacts")
    stayed = run_with_artifact("stray", here / "outputs/mlartifacts")
    apart = run_with_artifact("own", here / "archive/mlartifacts")
    shutil.copytree(here / "outputs", here / "copy/renamed", ignore=lambda *_: [stayed])
    prepare_store(sqlite_uri(file := here / "copy/renamed/mlflow.db"), print)
    roots = {came: "copy/renamed", stayed: "outputs", apart: "archive"}
    assert dict(rows(file, "SELECT run_uuid, artifact_uri FROM runs")) == {
        run: (here / root / "mlartifacts" / run / "artifacts").as_uri() for run, root in roots.items()
    }
    places = dict(rows(file, "SELECT name, artifact_location FROM experiments"))
    assert (places["usual"], places["own"]) == tuple(
        (here / roots[run] / "mlartifacts").as_uri() for run in (came, apart)
    )


@pytest.mark.parametrize(
    ("script", "words"),
    [
        (OLD_STORE.replace("6953534de441", "0123456789ab"), "a later MLflow"),
        (OLD_STORE + "DROP TABLE trace_info; CREATE TABLE assessments (half INTEGER);", "is unchanged"),
    ],
    ids=["later", "damaged"],
)
def test_a_store_that_cannot_be_migrated_is_left_as_it_is(script, words, here):
    before = rows(file := old_store(here / "outputs", script))
    with pytest.raises(RunError, match=words):
        prepare_store(sqlite_uri(file), print)
    assert rows(file) == before
    assert {each.name for each in file.parent.iterdir()} <= {"mlflow.db", ".mlflow.db.lock"}
