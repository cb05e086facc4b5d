import csv
import errno
import hashlib
import json
import shutil
import signal
from concurrent.futures import ThreadPoolExecutor

import pytest
from small_models import BLOW_UP, INFLOW, LEVELS, RAMP, TRACED, write

from shs.pipelines import files
from shs.pipelines.runs import endings
from shs.pipelines.runs.folder import Record, RunFolder


def edit(file, old, new):
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new))


def test_the_folder_records_what_the_numbers_depend_on(shs_cli, here):
    write(here, traced_yaml=TRACED, inflow_csv=INFLOW)
    folder = shs_cli("simulate model=traced.yaml theta.gain=2 seed=7").folder
    record = json.loads((folder / "run.json").read_text())
    assert (record["format"], record["status"], record["source"]["seed"]) == (1, "finished", 7)
    assert record["source"]["data_sha256"] == {str(here / "inflow.csv"): hashlib.sha256(INFLOW.encode()).hexdigest()}
    assert {"shs-ipa", "numpy", "llvmlite", "python"} <= set(record["source"]["versions"])
    assert (folder / "model.yaml").read_text() == TRACED
    assert all(
        line in (folder / "config.yaml").read_text() for line in ("gain: 2.0", "horizon: 4.0", "trace: inflow.csv")
    )


@pytest.mark.parametrize(
    "command",
    [
        "simulate model=ramp.yaml paths=3000 seed=3 theta.speed=0.30000000000000004 inputs.start.mean=1e-7",
        "simulate -m model=ramp.yaml theta.speed=1,50 paths=10",
        "simulate model=blow.yaml theta.growth=2",
        "verify-unbiased model=ramp.yaml",
        "optimize inputs=on_off horizon=50 budget=300 optimizer=adam",
        "estimate log=levels.csv capacity=2",
    ],
)
def test_a_rerun_is_exact_with_other_workers_and_no_model_file(command, shs_cli, here):
    write(here, ramp_yaml=RAMP, blow_yaml=BLOW_UP, levels_csv=LEVELS)
    first = shs_cli(command + " workers=1" * (not command.startswith("estimate")))
    for file in here.glob("*.yaml"):
        file.unlink()
    again = shs_cli(f"rerun {first.folder} workers=3")
    assert again.status == 0, again.stderr
    assert again.json["rerun"] == {"of": str(first.folder), "identical": True, "differences": [], "changes": []}
    for key in ("metrics", "checks", "theta", "objective"):
        assert again.json.get(key) == first.json.get(key)


def test_a_rerun_says_what_differs(shs_cli, here):
    write(here, traced_yaml=TRACED, inflow_csv=INFLOW)
    folder = shs_cli("simulate model=traced.yaml").folder
    edit(here / "inflow.csv", "2,4", "2,6")
    edit(folder / "run.json", '"numpy": "', '"numpy": "0.')
    done = shs_cli(f"rerun {folder}")
    assert (done.status, done.json["error"]["code"]) == (1, "not_reproduced")
    assert "metrics.level.mean: was 3.5, is 4.5" in done.json["rerun"]["differences"]
    assert "inflow.csv changed" in done.message and "numpy went from 0." in done.message
    (here / "inflow.csv").unlink()
    assert "inflow.csv" in shs_cli(f"rerun {folder}").message


def test_a_rerun_notices_an_edited_config_or_result(shs_cli, here):
    write(here, ramp_yaml=RAMP)
    folder = shs_cli("simulate model=ramp.yaml paths=10").folder
    edit(folder / "result.json", '"paths": 10', '"paths": 11')
    assert shs_cli(f"rerun {folder}").json["rerun"]["differences"] == ["paths: was 11, is 10"]
    edit(folder / "config.yaml", "seed: 0", "seed: 1")
    assert "seed went from 0 to 1" in shs_cli(f"rerun {folder}").message
    assert shs_cli(f"rerun {folder} seed=4").status == 2


def test_a_run_can_move_together_with_its_data(shs_cli, here):
    write(here / "old", traced_yaml=TRACED, inflow_csv=INFLOW)
    shs_cli("simulate model=old/traced.yaml --out old/run")
    shutil.move(here / "old", here / "new")
    assert shs_cli("rerun new/run").json["rerun"]["identical"]


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("run.json", '"format": 1', '"format": 2', "Upgrade"),
        ("run.json", "{", "[", "run.json"),
        ("config.yaml", "seed", "sed", "sed"),
    ],
)
def test_a_later_or_damaged_folder_is_refused(name, old, new, words, shs_cli, here):
    write(here, levels_csv=LEVELS)
    folder = shs_cli("estimate log=levels.csv capacity=2").folder
    edit(folder / name, old, new)
    done = shs_cli(f"rerun {folder}")
    assert done.status == 2 and words in done.message


def test_runs_that_start_together_get_folders_of_their_own(here):
    record = Record("job", "simulate", "name", "../a model")
    with ThreadPoolExecutor(8) as pool:
        folders = {folder.path for folder in pool.map(lambda _: RunFolder.create(record), range(40))}
    assert len(folders) == 40
    assert {folder.parent for folder in folders} == {here / "outputs"}


def test_a_folder_that_holds_anything_is_not_overwritten(shs_cli, here):
    write(here / "mine", model_yaml="precious")
    done = shs_cli("simulate --out mine")
    assert done.status == 2 and "not empty" in done.message
    assert [file.read_text() for file in (here / "mine").iterdir()] == ["precious"]


def test_a_refused_run_frees_its_folder(shs_cli, here):
    write(here, ramp_yaml=RAMP)
    assert shs_cli("optimize model=ramp.yaml --out run").status == 2
    assert shs_cli("simulate model=ramp.yaml --out run").status == 0


@pytest.mark.parametrize("out", ["", "--out outputs/run"])
def test_an_unwritable_output_folder_is_refused_before_any_work(out, shs_cli, here):
    (here / "outputs").write_text("a file in the way, which stops root too")
    done = shs_cli(f"simulate paths=1000000000 --json {out}", raw=True)
    assert (done.status, done.json["error"]["code"]) == (2, "unwritable_output")
    assert "outputs" in done.message


def test_a_full_disk_does_not_cost_the_result(shs_cli, here, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    write(here, ramp_yaml=RAMP)
    monkeypatch.setattr(endings, "write_json", full)
    done = shs_cli("simulate model=ramp.yaml")
    assert done.json["metrics"]["level"]["gradient"]["speed"]["mean"] == pytest.approx(2)
    assert [warning["code"] for warning in done.json["warnings"]] == ["not_saved"]
    assert json.loads((done.folder / "run.json").read_text())["status"] != "finished"


def test_a_file_is_replaced_whole_or_not_at_all(here):
    files.write_text(here / "kept.txt", "old")
    with pytest.raises(OSError), files.replacing(here / "kept.txt") as scratch:
        scratch.write_text("half")
        raise OSError
    assert [file.read_text() for file in here.iterdir()] == ["old"]


def test_text_in_a_csv_file_is_no_formula(here):
    files.write_csv(here / "t.csv", [{"=a": "=1+1", "n": -1.5}, {"=a": "@x", "n": float("nan")}])
    assert list(csv.reader((here / "t.csv").read_text().splitlines())) == [["'=a", "n"], ["'=1+1", "-1.5"], ["'@x", ""]]


def test_a_killed_optimization_resumes_to_the_same_result(shs_cli, spawn, wait_for, here):
    command = "optimize optimizer=spsa budget=8000 horizon=1000 workers=1"
    whole = shs_cli(command)
    process = spawn(f"shs {command} --no-track --out run")
    wait_for((here / "run/checkpoint.json").exists)
    process.send_signal(signal.SIGSTOP)
    assert shs_cli("resume run").json["error"]["code"] == "run_in_use"
    process.kill()
    process.wait()
    assert "shs resume" in shs_cli("rerun run").message
    before = (here / "run/steps.jsonl").read_text().splitlines()[0]
    resumed = shs_cli("resume run workers=2")
    for key in ("theta", "objective", "paths_used"):
        assert resumed.json[key] == whole.json[key]
    lines = [(done.folder / "steps.jsonl").read_text().splitlines() for done in (whole, resumed)]
    assert lines[1][0] == before
    assert [json.loads(line)["values"] for line in lines[0]] == [json.loads(line)["values"] for line in lines[1]]
