import csv
import json

import numpy as np
import pytest
from small_models import BLOW_UP, RAMP, write

from shs.pipelines.jobs.protocol import SweepPoint
from shs.pipelines.plots.cost_curves import cost_curves


def rows_of(done):
    return list(csv.DictReader((done.folder / "sweep.csv").read_text().splitlines()))


def test_a_sweep_shares_its_random_numbers_and_its_kernel(shs_cli, here):
    write(here, ramp_yaml=RAMP)
    done = shs_cli("simulate -m model=ramp.yaml theta.speed=range(1,2.1,0.5) horizon=4,8 paths=20")
    points = done.json["points"]
    assert [list(point["values"].values()) for point in points] == [[s, h] for s in (1, 1.5, 2) for h in (4, 8)]
    noise = [point["metrics"]["level"]["mean"] - point["theta"]["speed"] * point["horizon"] / 2 for point in points]
    assert abs(noise[0]) > 1e-6 and noise == pytest.approx([noise[0]] * 6)
    assert (done.json["seed"], done.json["horizon"]) == (0, None)
    slopes = [(row["theta.speed"], row["horizon"], float(row["mean"])) for row in rows_of(done) if row["parameter"]]
    assert slopes[:2] == [("1.0", "4", pytest.approx(2)), ("1.0", "8", pytest.approx(4))]
    assert (done.folder / "sweep.png").is_file()


def test_the_figure_draws_tangents_with_the_ipa_slope(shs_cli, here):
    write(here, blow_yaml=BLOW_UP)
    points = shs_cli("simulate -m model=blow.yaml theta.growth=0.5,0.25").json["points"]
    upper, lower = cost_curves([SweepPoint(point["values"], point, here) for point in points]).axes
    for line, growth in zip(upper.lines[-2:], (0.25, 0.5), strict=True):
        x, y = line.get_data()
        assert (np.mean(x), np.mean(y)) == pytest.approx((growth, 1 / (1 - growth)))
        assert np.diff(y) / np.diff(x) == pytest.approx(1 / (1 - growth) ** 2)
    assert lower.lines[-1].get_ydata() == pytest.approx((2 - 4 / 3) / 0.25)


def test_points_that_fail_are_reported_and_the_rest_finish(shs_cli, here):
    write(here, blow_yaml=BLOW_UP)
    done = shs_cli("simulate -m model=blow.yaml theta.growth=2,fast,0.5")
    assert done.status == 1
    assert [point["exit_status"] for point in done.json["points"]] == [1, 2, 0]
    assert done.json["points"][2]["metrics"]["end"]["mean"] == pytest.approx(2)
    assert [row["error"].partition(":")[0] for row in rows_of(done)] == ["not_finite", "bad_input", "", ""]
    assert (done.folder / "sweep.png").is_file()


@pytest.mark.parametrize(
    ("command", "points"),
    [
        ("simulate inputs=glob(*_*) paths=10", 2),
        ("simulate model=single_node,ramp.yaml paths=10", 2),
        ("simulate paths=10", 1),
        ("verify-unbiased theta.capacity=1,2", 2),
        ("optimize optimizer=adam,spsa budget=200", 2),
    ],
)
def test_every_command_sweeps(command, points, shs_cli, here):
    write(here, ramp_yaml=RAMP)
    done = shs_cli(f"{command} -m horizon=20 --no-track --out sweep", raw=True)
    assert done.status == 0 and "Sweep" in done.stdout
    assert len(json.loads((here / "sweep/result.json").read_text())["points"]) == points
    assert (here / "sweep/sweep.png").is_file() and (here / "sweep/sweep.csv").is_file()


def test_a_killed_sweep_resumes_without_its_model_file(shs_cli, spawn, wait_for, here):
    write(here, ramp_yaml=RAMP)
    process = spawn("shs simulate -m model=ramp.yaml theta.speed=range(1,6) --no-track --out sweep")
    wait_for((here / "sweep/1-theta.speed=2/result.json").exists)
    process.kill()
    process.wait()
    (here / "ramp.yaml").unlink()
    first = (here / "sweep/0-theta.speed=1/run.json").read_text()
    levels = [point["metrics"]["level"]["mean"] for point in shs_cli("resume sweep").json["points"]]
    assert np.diff(levels) == pytest.approx([2] * 4)
    assert (here / "sweep/0-theta.speed=1/run.json").read_text() == first
