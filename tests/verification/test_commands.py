"""`shs verify-unbiased` and `shs compare`, as a user meets them."""

import csv
from pathlib import Path

import pytest

CASES = Path(__file__).parents[1] / "cases" / "verify"


def test_a_bias_comes_with_its_size_a_witness_and_a_plot(shs_cli):
    done = shs_cli(f"verify-unbiased model={CASES}/rare_penalty.yaml")
    (check,) = done.json["checks"]
    assert (done.status, done.json["verdict"], check["ipa"]) == (3, "biased", {"mean": 1, "stderr": 0, "usable": False})
    assert check["bias_interval"][0] < -0.1 < check["bias_interval"][1] < 0
    assert check["finite_difference"]["mean"] == pytest.approx(1.1, abs=4.5 * check["finite_difference"]["stderr"])
    assert (check["witness"]["jump"], check["witness"]["counts"]) == (pytest.approx(10), {"breaks": [0, 1]})
    assert {"verification.png", "witness.png"} <= {file.name for file in done.folder.iterdir()}


def test_the_terminal_explains_each_verdict(shs_cli, here):
    biased = shs_cli(f"verify-unbiased model={CASES}/race.yaml --no-track", raw=True)
    assert all(
        words in " ".join(biased.stdout.split()) for words in ("is biased by", "'serve'", "which event comes first")
    )
    undecided = shs_cli(f"verify-unbiased model={CASES}/rare_penalty.yaml paths=1 --no-track", raw=True)
    assert undecided.status == 4 and "Too few paths" in " ".join(undecided.stdout.split())


def test_a_sweep_gives_a_row_for_each_check_and_a_figure(shs_cli):
    done = shs_cli(f"verify-unbiased -m model={CASES}/reset_near_horizon.yaml theta.top=0.5,0.7")
    with (done.folder / "sweep.csv").open() as file:
        verdicts = [(row["theta.top"], row["metric"], row["verdict"]) for row in csv.DictReader(file)]
    wanted = [("end", "biased"), ("average", "unbiased")]
    assert verdicts == [(top, *check) for top in ("0.5", "0.7") for check in wanted]
    assert (done.folder / "sweep.png").exists()


def test_compare_steps_backward_from_an_upper_bound(shs_cli, here):
    (here / "m.yaml").write_text(
        (CASES / "curved_but_unbiased.yaml").read_text().replace("k: 12", "k: {value: 1, bounds: [0, 1]}")
    )
    done = shs_cli("compare model=m.yaml steps=[0.1] paths=100")
    assert [one["method"] for one in done.json["comparisons"][0]["estimators"]] == [
        "ipa",
        "backward",
        "backward",
        "score",
    ]
    assert (done.folder / "comparison.png").exists()
    assert "times IPA's error" in shs_cli("compare model=m.yaml paths=100 --no-track", raw=True).stdout


def test_an_unknown_metric_is_bad_input(shs_cli):
    done = shs_cli("verify-unbiased metrics=[los]")
    assert done.status == 2 and "Did you mean 'loss'?" in done.message
