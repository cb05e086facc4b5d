import json
import shutil
from html.parser import HTMLParser
from pathlib import Path

import pytest
from small_models import BLOW_UP, INFLOW, RAMP, TRACED, write

STUDY = """\
with: {paths: 10}
steps:
  traced:
    run: simulate
    with: {model: traced.yaml, paths: 1}
    expect: {metrics.level.mean: 7 / 2}
  ramp:
    run: simulate
    with:
      model: ramp.yaml
      theta.speed: ${traced.metrics.level.mean}
  alone:
    run: simulate
    with: {model: ramp.yaml}
"""


class Page(HTMLParser):
    def __init__(self, file):
        super().__init__()
        self.tags, self.addresses, self.text = [], [], ""
        self.feed(Path(file).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


@pytest.fixture
def study(shs_cli, here):
    write(here / "study", study_yaml=STUDY, ramp_yaml=RAMP, traced_yaml=TRACED, inflow_csv=INFLOW, blow_yaml=BLOW_UP)
    return lambda arguments="": shs_cli(f"run study/study.yaml {arguments} --json --no-track", raw=True)


def ran(done):
    return [step["step"] for step in done.json["steps"] if not step["reused"]]


def test_only_steps_whose_config_model_or_data_changed_are_repeated(study, here):
    first = study()
    assert (first.status, ran(first)) == (0, ["traced", "ramp", "alone"])
    assert first.json["steps"][1]["theta"] == {"speed": 3.5}
    again = study("workers=1")
    assert ran(again) == [] and again.folder != first.folder
    assert (again.folder / "ramp/path.png").is_file()
    assert ran(study("alone.seed=1")) == ["alone"]
    write(here / "study", ramp_yaml=RAMP.replace("horizon: 4", "horizon: 5"))
    assert ran(study()) == ["ramp", "alone"]
    write(here / "study", inflow_csv=INFLOW.replace("2,4", "2,6"))
    changed = study()
    assert ran(changed) == ["traced", "ramp"]
    assert (changed.status, changed.json["error"]["code"]) == (1, "expectation_missed")
    assert ran(study("--fresh")) == ["traced", "ramp", "alone"]


def test_the_same_out_folder_is_continued_and_can_be_rerun(study, shs_cli, here):
    study("--out run")
    kept = (here / "run/alone/result.json").read_text()
    assert ran(study("alone.seed=1 --out run")) == ["alone"]
    assert (here / "run/alone/result.json").read_text() == kept
    for file in here.glob("study/*.yaml"):
        file.unlink()
    again = shs_cli("rerun run")
    assert again.json["rerun"]["identical"]
    assert [step["seed"] for step in again.json["steps"]] == [0, 0, 1]


@pytest.mark.parametrize("command", ["run study/study.yaml alone.paths=3000000", "resume {folder}"])
def test_a_pipeline_killed_midway_keeps_its_finished_steps(command, study, shs_cli, spawn, wait_for, here):
    process = spawn("shs run study/study.yaml alone.paths=3000000 --no-track")
    (last,) = wait_for(lambda: list(here.glob("outputs/*/alone/config.yaml")))
    process.kill()
    process.wait()
    done = shs_cli(f"{command.format(folder=last.parent.parent)} --json --no-track", raw=True)
    assert (done.status, ran(done)) == (0, ["alone"])
    assert done.json["steps"][2]["paths"] == 3_000_000
    assert Page(done.json["report"]).tags.count("img") == 3


def test_a_biased_verdict_stops_the_pipeline_only_if_asked(study, here):
    shutil.copy(Path(__file__).parent.parent / "cases/verify/counted_failures.yaml", here / "study/counted.yaml")
    steps = "steps:\n  check: {run: verify-unbiased, with: {model: counted.yaml}%s}\n  next: {run: simulate}\n"
    write(here / "study", study_yaml=steps % ", stop_if: biased")
    stopped = study()
    assert (stopped.status, stopped.json["skipped"]) == (3, ["next"])
    assert "Stopped" in Page(stopped.json["report"]).text
    write(here / "study", study_yaml=steps % "")
    assert (study().status, study().json["skipped"]) == (0, [])


def test_a_failed_step_ends_the_pipeline_with_a_report(study):
    done = study("ramp.model=blow.yaml")
    assert (done.status, done.json["skipped"]) == (2, ["alone"])
    assert "unknown parameter 'speed'" in Page(done.json["report"]).text


def test_the_report_stands_alone_and_users_html_stays_text(study, here):
    html = "<script>alert(1)</script><b onclick=x>&amp; {{ 7*7 }}</b>"
    write(here / "study", ramp_yaml=f"{RAMP}name: <i>ramp</i>\ndescription: {json.dumps(html)}\n")
    write(here / "study", study_yaml=f"title: {json.dumps(html)}\n{STUDY}")
    page = Page(study().json["report"])
    assert f"<i>ramp</i>: {html}" in page.text
    assert not {"script", "b", "i", "link"} & set(page.tags)
    assert all(address.startswith(("data:image/png;base64,", "#")) for address in page.addresses)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "line 1: a pipeline needs 'steps'"),
        ("format: 2\nfuture: 1", "Upgrade"),
        ("steps:\n  a: {run: simulat}", "line 2: unknown command 'simulat'. Did you mean 'simulate'"),
        ("steps:\n  a: {run: simulate, wiht: {}}", "Did you mean 'with'"),
        ("steps:\n  ../a: {run: simulate}", "line 2: a step's name"),
        ("steps:\n  a: {run: simulate, stop_if: biased}", "verify-unbiased"),
        ("with: {pahts: 1}\nsteps:\n  a: {run: simulate}", "line 1: override pahts"),
        ("steps:\n  a: {run: simulate}\n  b:\n    run: simulate\n    with:\n      paths: 0", "line 6: step 'b'"),
        ("steps:\n  a: {run: simulate, with: {theta: '${b.theta}'}}\n  b: {run: simulate}", "no step before 'a'"),
        ("steps:\n  a: {run: simulate, sweep: {seed: []}}", "line 2: a sweep needs"),
        ("steps:\n  a: {run: simulate, expect: {paths: 1 +}}", "line 2"),
    ],
)
def test_a_wrong_pipeline_is_refused_before_any_step_runs(text, words, study, here):
    write(here / "study", study_yaml=text)
    done = study()
    assert done.status == 2 and words in done.message, done.message
    assert not (here / "outputs").exists()


SMALLER = {
    "paper": "steady_state.paths=500 over_capacity.horizon=30 over_inputs.horizon=30 queue.horizon=5000",
    "optimizers": "constants.N=3 budget=300 horizon=50",
}


@pytest.mark.slow
@pytest.mark.parametrize(("name", "arguments"), SMALLER.items(), ids=list(SMALLER))
def test_the_built_in_pipelines_meet_their_closed_forms(name, arguments, shs_cli, here):
    done = shs_cli(f"run {name} {arguments}")
    assert (done.status, done.json["skipped"]) == (0, []), done.stderr
    assert Page(done.json["report"]).tags.count("img") >= len(done.json["steps"])
