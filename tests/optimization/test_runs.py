"""Settings, checkpoints, traces and the command."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

from shs.errors import InputError
from shs.model import load_model
from shs.optimization import optimize
from shs.simulation import Simulator, simulate
from shs.simulation.live import LivePath

CASES = Path(__file__).parents[1] / "cases" / "optimize"


@pytest.mark.parametrize("optimizer", ["adaptive", "saa", "spsa", "online"])
def test_an_interrupted_search_ends_as_an_uninterrupted_one(case, tmp_path, monkeypatch, optimizer):
    model, file = case("hedging_point", 1000), tmp_path / "checkpoint"
    settings = {"optimizer": optimizer, "budget": 600, "repeats": 2}
    steps = []

    def interrupt(step):
        steps.append(step)
        if len(steps) == 5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        optimize(model, checkpoint=file, on_step=interrupt, workers=1, **settings)
    file.write_bytes(file.read_bytes()[:-20])  # as when the process is killed while it writes
    resumed, straight = optimize(model, checkpoint=file, workers=2, **settings), optimize(model, workers=1, **settings)
    assert resumed.to_dict() == straight.to_dict()
    assert resumed.history == straight.history

    monkeypatch.delattr(Simulator, "run_outputs")
    assert optimize(model, checkpoint=file, **settings).to_dict() == straight.to_dict()


def test_an_online_checkpoint_of_another_engine_still_resumes(case, tmp_path, monkeypatch):
    model, settings = case("hedging_point", 1000), {"optimizer": "online", "budget": 600, "repeats": 2}
    with monkeypatch.context() as patch:
        patch.setattr(LivePath, "snapshot", lambda path: b"of another layout")
        first = optimize(model, checkpoint=tmp_path / "checkpoint", **settings)
    assert optimize(model, checkpoint=tmp_path / "checkpoint", **settings).to_dict() == first.to_dict()


def test_a_checkpoint_that_does_not_fit_is_refused_and_kept(stock, tmp_path):
    file = tmp_path / "checkpoint"
    optimize(stock(), budget=20, checkpoint=file)
    with pytest.raises(InputError, match="another model"):
        optimize(stock(penalty=3), budget=20, checkpoint=file)
    file.write_text(file.read_text().replace('"format": 1', '"format": 2'))
    with pytest.raises(InputError, match="Upgrade"):
        optimize(stock(), budget=20, checkpoint=file)
    file.write_text("my notes")
    with pytest.raises(InputError, match="not a checkpoint"):
        optimize(stock(), budget=20, checkpoint=file)
    assert file.read_text() == "my notes"


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"optimizer": "adm"}, "Did you mean 'adam'"),
        ({"optimizer": {"name": "adam", "stepp": 1}}, "Did you mean 'step'"),
        ({"optimizer": {"name": "adam", "step": float("nan")}}, "optimizer.step"),
        ({"optimizer": {"name": "spsa", "batch": 1.5}}, "whole number"),
        ({"optimizer": {"name": "adam", "batch": 10**6}}, "optimizer.batch"),
        ({"optimizer": {"name": "saa", "paths": 10**6}}, "optimizer.paths"),
        ({"optimizer": {"name": "online", "gain": "constnt"}}, "Did you mean 'constant'"),
        ({"optimizer": {"name": "online", "window": 5}}, "optimizer.window"),
        ({"budget": 3}, "budget"),
        ({"parameters": ["stok"]}, "Did you mean 'stock'"),
        ({"parameters": []}, "nothing to optimize"),
        ({"holdout": 0.2}, "no trace"),
    ],
)
def test_bad_settings(stock, settings, words):
    with pytest.raises(InputError, match=words):
        optimize(stock(), **settings)


def test_only_the_chosen_parameters_change(case):
    found = optimize(case("shared_memory", 100), parameters=["c1"], budget=1000, workers=1)
    assert found.theta == pytest.approx({"c1": 1, "c2": 4})
    assert list(found.theta_interval) == ["c1"]


def test_the_end_of_a_trace_is_held_back(tmp_path):
    rates = np.random.default_rng(1).uniform(0, 1.7, 801) * np.repeat([1, 1.5], [600, 201])
    (tmp_path / "rates.csv").write_text("time,rate\n" + "".join(f"{t},{r}\n" for t, r in enumerate(rates)))
    trace = {"trace": str(tmp_path / "rates.csv"), "time": "time", "value": "rate"}
    model = load_model(CASES.parent / "core" / "best_capacity.yaml").override(inputs={"alpha": trace}, horizon=800)

    def costs(capacity):
        """Each unit of time, by the exact recursion."""
        level, found = 0.0, []
        for net in rates[:800] - 1:
            end = np.clip(level + net, 0, capacity)
            moving = (end - level) / net
            found.append(moving * (level + end) / 2 + (1 - moving) * (end + 20 * max(net, 0)))
            level = end
        return np.array(found)

    found = optimize(model, holdout=0.25, workers=1)
    at_result = costs(found.theta["capacity"])
    assert found.objective.mean == pytest.approx(at_result[:600].mean())
    assert found.objective.mean <= min(costs(c)[:600].mean() for c in np.linspace(0.1, 8, 40)) + 1e-9
    assert found.holdout.objective.mean == pytest.approx(at_result[600:].mean())
    assert found.holdout.start_objective.mean == pytest.approx(costs(1)[600:].mean())
    assert found.error_method == "batch means" and found.objective.stderr > 0


def test_the_search_does_not_see_the_paths_that_judge_it(stock, monkeypatch):
    requests, run = [], Simulator.run_outputs
    monkeypatch.setattr(
        Simulator, "run_outputs", lambda self, paths, theta: requests.append(paths) or run(self, paths, theta)
    )
    found = optimize(stock(), budget=2000, workers=1)
    monkeypatch.undo()
    judged = requests.index(range(80))
    assert all(min(getattr(paths, "numbers", paths)) >= 80 for paths in requests[:judged])
    assert sum(map(len, requests)) == found.paths_used
    again = simulate(stock(found.theta["stock"]), paths=80)
    assert found.objective.mean == pytest.approx(again.metrics["objective"].mean)


def test_the_command_writes_steps_and_a_figure(shs_cli):
    done = shs_cli(f"optimize model={CASES}/shared_memory.yaml horizon=100 budget=1000 repeats=2")
    steps = list(csv.DictReader((done.folder / "steps.csv").read_text().splitlines()))
    logged = (done.folder / "steps.jsonl").read_text().splitlines()
    assert done.status == 0 and len(done.json["repeats"]) == 2
    assert len(logged) == sum(step["repeat"] == "1" for step in steps)
    assert all(name in logged[0] for name in ("theta/c1", "gradient/objective/c2", "batch_objective"))
    assert (done.folder / "convergence.png").stat().st_size > 10_000
    assert not list(done.folder.glob("checkpoint*"))


@pytest.mark.parametrize("sweep", ["optimizer=adaptive,saa", "constants.beta=1,1.1"])
def test_a_sweep_has_a_figure(shs_cli, sweep):
    done = shs_cli(f"optimize -m model={CASES}/loss_target.yaml horizon=100 budget=1000 {sweep}")
    assert done.status == 0
    assert (done.folder / "sweep.png").stat().st_size > 10_000


def test_an_infeasible_problem_fails_and_keeps_the_closest_point(shs_cli):
    done = shs_cli(f"optimize model={CASES}/loss_target.yaml horizon=300 budget=3000 constants.beta=0.3")
    assert (done.status, done.json["error"]["code"]) == (1, "infeasible")
    assert json.loads((done.folder / "result.json").read_text())["theta"] == {"capacity": 30}


def test_each_config_lists_its_optimizer_with_the_defaults():
    from dataclasses import asdict

    from ruamel.yaml import YAML

    from shs.optimization.api import OPTIMIZERS

    files = (Path(__file__).parents[2] / "conf" / "optimizer").glob("*.yaml")
    written = {file.stem: YAML(typ="safe").load(file) for file in files}
    assert written == {name: {"name": name, **asdict(method())} for name, method in OPTIMIZERS.items()}
