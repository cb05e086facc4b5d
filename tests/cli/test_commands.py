import csv
import json
import os
import pty
import signal
import sys
import tomllib
from importlib.metadata import version
from pathlib import Path

import pytest
from PIL import Image
from small_models import BLOW_UP, RAMP, write

from shs.cli.help import JOBS
from shs.model import builtin_models, load_model
from shs.pipelines.jobs import MODULES
from shs.pipelines.jobs.summary import plus_minus


def test_simulate_gives_the_json_the_table_and_the_plot(shs_cli, here):
    write(here, ramp_yaml=RAMP)
    done = shs_cli("simulate model=ramp.yaml theta.speed=3 constants.spread=2 horizon=10 paths=400 seed=5")
    result, level = done.json, done.json["metrics"]["level"]
    assert (result["model"], result["theta"], result["horizon"], result["seed"]) == ("ramp", {"speed": 3}, 10, 5)
    assert (result["paths"], result["warnings"], result["run_id"]) == (400, [], None)
    assert set(result["timing"]) == {"compile", "run"}
    assert level["stderr"] == pytest.approx(2 / 20, rel=0.15)
    assert level["mean"] == pytest.approx(15, abs=0.45)
    assert level["gradient"]["speed"]["mean"] == pytest.approx(5)
    assert json.loads((done.folder / "result.json").read_text()) == result
    rows = list(csv.DictReader((done.folder / "results.csv").read_text().splitlines()))
    assert [float(row["mean"]) for row in rows] == [level["mean"], level["gradient"]["speed"]["mean"]]
    assert Image.open(done.folder / "path.png").width > 600
    assert [file.name for file in here.iterdir()] == ["ramp.yaml"]


def test_warmup_precision_and_tolerance_reach_the_simulation(shs_cli, here):
    write(here, ramp_yaml=RAMP, blow_yaml=BLOW_UP)
    result = shs_cli("simulate model=ramp.yaml warmup=2 precision=0.005").json
    level = result["metrics"]["level"]
    assert level["gradient"]["speed"]["mean"] == pytest.approx(3)
    assert 0.001 < 1.96 * level["stderr"] / level["mean"] <= 0.005
    ends = [shs_cli(f"simulate model=blow.yaml tolerance={t}").json["metrics"]["end"]["mean"] for t in (1e-2, 1e-9)]
    assert abs(ends[1] - 2) < 1e-7 < abs(ends[0] - 2)


def test_a_failed_run_keeps_its_folder_and_gives_status_1(shs_cli, here):
    write(here, blow_yaml=BLOW_UP)
    done = shs_cli("simulate model=blow.yaml theta.growth=2")
    assert (done.status, done.json["error"]["code"]) == (1, "not_finite")
    assert json.loads((done.folder / "run.json").read_text())["status"] == "failed"


def test_users_text_stays_text_in_the_terminal_and_in_plots(shs_cli, here):
    write(here, ramp_yaml=RAMP + 'name: "[bold]$\\\\frac$ [/x] \\e[2J"\n')
    done = shs_cli("simulate model=ramp.yaml --no-track", raw=True)
    assert "[bold]$\\frac$ [/x]" in done.stdout and "\x1b" not in done.stdout
    assert "d level / d speed" in done.stdout
    assert len(list(here.glob("outputs/*/path.png"))) == 1


@pytest.mark.parametrize(
    ("mean", "stderr", "shown"),
    [
        (0.582001, 0.001, "0.5820 ± 0.0020"),
        (1234567.0, 5000.0, "1.2346e+06 ± 9.8e+03"),
        (2.5e-12, 1e-13, "2.5e-12 ± 2e-13"),
        (2.0, 1e-17, "2"),
        (-0.0, None, "0"),
        (None, None, "n/a"),
    ],
)
def test_an_estimate_shows_the_digits_that_its_interval_justifies(mean, stderr, shown):
    assert plus_minus({"mean": mean, "stderr": stderr}) == shown


def test_describe_shows_the_events_and_draws_the_automaton(shs_cli, here):
    text = shs_cli("describe model=single_node --out shown", raw=True).stdout
    assert all(word in text for word in ("partial", "fills", "endogenous", "exogenous"))
    assert (here / "shown/automaton.png").is_file() and not (here / "outputs").exists()
    done = shs_cli("describe model=single_node --source")
    assert "def " in done.json["source"]
    assert (done.folder / "kernel.py").read_text() == done.json["source"]


def test_models_lists_every_built_in_model(shs_cli):
    listed = shs_cli("models --json", raw=True).json["models"]
    assert [model["name"] for model in listed] == list(builtin_models())
    assert all(model["description"] for model in listed)


def test_new_writes_a_valid_model_and_never_overwrites(shs_cli, here):
    assert shs_cli("new shop", raw=True).status == 0
    assert "objective" in load_model(here / "shop.yaml").metrics
    assert shs_cli("new shop.yaml --from single_node", raw=True).status == 2
    assert "reorder_level" in (here / "shop.yaml").read_text()
    shs_cli("new copy.yaml --from single_node", raw=True)
    assert (load_model("copy.yaml").name, load_model("copy.yaml").theta) == ("copy", {"capacity": 2})


def test_help_lists_groups_settings_and_examples_that_are_valid(shs_cli, here):
    assert shs_cli("--version", raw=True).stdout == f"shs {version('shs-ipa')}\n"
    assert all(word in shs_cli("", raw=True).stdout for word in ("heavy_tailed", "single_node", "adam", "paper"))
    assert set(JOBS) == set(MODULES)
    write(here, my_model_yaml=RAMP, levels_csv="", events_csv="")
    for command, (_, examples) in JOBS.items():
        text = shs_cli(f"{command} --help", raw=True).stdout
        assert "horizon=null" in text and examples[0] in text
        for example in examples:
            assert shs_cli(f"{example.removeprefix('shs ')} --show-config").status == 0, example


def test_a_warm_run_leaves_the_heavy_libraries_alone(shs_cli, spawn, here):
    shs_cli("simulate paths=10")
    script = "import sys; from shs.cli.main import invoke; invoke(sys.argv[1:]); print(*sys.modules)"
    output, errors = spawn(f"python -c '{script}' simulate paths=10 --no-track").communicate()
    assert "workload" in output, errors
    assert not {"sympy", "scipy", "mlflow", "pyarrow", "distributed", "jinja2"} & set(output.splitlines()[-1].split())


@pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX terminal")
def test_long_work_shows_a_bar_and_ctrl_c_ends_it(spawn, here):
    screen, terminal = pty.openpty()
    command = "shs simulate paths=1000000000 workers=1 --no-track --json --out run"
    process = spawn(command, stderr=terminal, env=os.environ | {"TERM": "xterm", "COLUMNS": "120"})
    os.close(terminal)
    seen = b""
    while b"of 1,000,000,000 paths" not in seen:
        seen += os.read(screen, 4096)
    process.send_signal(signal.SIGINT)
    output, _ = process.communicate(timeout=60)
    os.close(screen)
    assert process.returncode == 130
    assert json.loads(output)["error"]["code"] == "interrupted"
    assert json.loads((here / "run/run.json").read_text())["status"] == "interrupted"


def test_every_package_is_in_the_distribution():
    root = Path(__file__).parents[2]
    listed = tomllib.loads((root / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    found = [
        file.parent.relative_to(root)
        for top in ("shs", "cli", "conf", "pipelines")
        for file in (root / top).rglob("__init__.py")
    ]
    found += [file.parent.relative_to(root) for file in (root / "conf").rglob("*.yaml")]
    assert set(listed) == {".".join(("shs", *folder.parts)).replace("shs.shs", "shs") for folder in found}


def test_a_model_of_one_metric_alone_is_simulated_and_drawn(shs_cli, here):
    write(here, bare_yaml="horizon: 2\nmetrics: {middle: mean(t)}\n")
    assert shs_cli("simulate -m model=bare.yaml horizon=2,4").json["points"][1]["metrics"]["middle"][
        "mean"
    ] == pytest.approx(2)
    assert (shs_cli("describe model=bare.yaml").folder / "automaton.png").is_file()


def test_a_reader_that_leaves_early_does_not_stop_the_run(spawn, here):
    reading, writing = os.pipe()
    os.close(reading)
    process = spawn("shs simulate paths=10 --no-track --out run", stdout=writing)
    os.close(writing)
    assert process.wait() == 0
    assert (here / "run/path.png").is_file()
