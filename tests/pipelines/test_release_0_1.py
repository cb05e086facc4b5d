"""Run folders that release 0.1 wrote."""

import json
import shutil
from pathlib import Path

import pytest

STORED = Path(__file__).parents[1] / "fixtures" / "release_0_1"


@pytest.fixture
def stored(here):
    return lambda name: shutil.copytree(STORED / name, here / name)


@pytest.mark.parametrize("name", ["simulate", "sweep"])
def test_a_simulation_reruns_as_ipa_to_the_same_numbers(name, stored, shs_cli):
    done = shs_cli(["rerun", stored(name)])
    assert (done.status, done.json["rerun"]["identical"]) == (0, True)
    assert done.json.get("points", [done.json])[0]["metrics"]["area"]["gradient"]["k"]["estimator"] == "ipa"


def test_a_changed_number_is_still_found(stored, shs_cli):
    file = stored("simulate") / "result.json"
    result = json.loads(file.read_text())
    result["metrics"]["area"]["mean"] *= 1 + 1e-8
    file.write_text(json.dumps(result))
    assert "metrics.area.mean" in shs_cli(["rerun", file.parent]).message


def test_an_unfinished_sweep_resumes(stored, shs_cli):
    folder = stored("sweep")
    before = json.loads((folder / "result.json").read_text())["points"][1]["metrics"]["area"]
    for record in (folder / "run.json", *folder.glob("1-*/run.json")):
        record.write_text(record.read_text().replace('"finished"', '"interrupted"'))
    after = shs_cli(["resume", folder]).json["points"][1]["metrics"]["area"]
    assert after["gradient"]["k"]["mean"] == pytest.approx(before["gradient"]["k"]["mean"], rel=1e-12)


def test_an_optimization_that_differs_blames_the_version(stored, shs_cli):
    done = shs_cli(["rerun", stored("optimize")])
    assert done.status == 1 and "the version of shs (shs-ipa) went from 0.1.0" in done.message


@pytest.mark.parametrize(
    ("name", "settings"),
    [("interrupted", "budget=600"), ("interrupted_online", "optimizer=online horizon=300 budget=100")],
)
def test_a_checkpoint_resumes_to_the_result_of_a_whole_run(name, settings, stored, shs_cli):
    folder = stored(name)
    whole = shs_cli(f"optimize model={folder / 'model.yaml'} {settings}")
    assert shs_cli(["resume", folder]).json["theta"] == pytest.approx(whole.json["theta"])
