import shlex

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from small_models import INFLOW, RAMP, write

from shs.errors import InputError
from shs.model import builtin_models
from shs.pipelines.commands import plan_job
from shs.pipelines.config.groups import find_options


@pytest.fixture
def config(shs_cli, here):
    def resolve(arguments, command="simulate"):
        done = shs_cli(f"{command} {arguments} --show-config")
        assert done.status == 0, done.stderr
        return done.json

    return resolve


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("simulate pahts=10", ["pahts=10", "Did you mean 'paths'"]),
        ("simulate capacity=3", ["theta.capacity"]),
        ("simulate parameters.capacity=3", ["theta.capacity"]),
        ("simulate paths=0", ["paths=0", "at least 1"]),
        ("simulate paths=2.5", ["whole number"]),
        ("simulate paths=many", ["paths=many", "whole number"]),
        ("simulate paths=true", ["whole number"]),
        ("simulate paths=1e30", ["below"]),
        ("simulate paths=", ["whole number"]),
        ("simulate paths.x=1", ["one setting"]),
        ("simulate ~paths", ["cannot be removed"]),
        ("simulate paths", ["KEY=VALUE"]),
        ("simulate my.yaml", ["model=my.yaml"]),
        ("simulate =3", ["KEY=VALUE"]),
        ("simulate seed=-1", ["seed=-1"]),
        ("simulate seed=null", ["whole number"]),
        ("simulate horizon=inf", ["finite"]),
        ("simulate horizon=nan", ["finite"]),
        ("simulate tolerance=0", ["above 0"]),
        ("simulate precision=5", ["below 1"]),
        ("simulate warmup=2000", ["warmup"]),
        ("simulate workers=0", ["at least 1"]),
        ("simulate event_log=maybe", ["true or false"]),
        ("simulate model=single_nod", ["Did you mean 'single_node'"]),
        ("simulate model=single_node,tank", ["-m"]),
        ("simulate model=null", ["needs a model"]),
        ("simulate model=.", ["cannot read"]),
        ("simulate theta=3", ["theta.NAME=VALUE"]),
        ("simulate theta.capcity=3", ["Did you mean 'capacity'"]),
        ("simulate theta.capacity=big", ["theta.capacity", "number"]),
        ("simulate theta.capacity=99", ["bounds"]),
        ("simulate theta.capacity=1,2", ["-m"]),
        ("simulate theta.capacity=[1,2", ["cannot read"]),
        ("simulate constants.price=1", ["loss_price"]),
        ("simulate inputs=onoff", ["Did you mean 'on_off'"]),
        ("simulate inputs=none.yaml", ["no file none.yaml"]),
        ("simulate model=thermostat inputs=on_off", ["sets alpha", "thermostat"]),
        ("simulate inputs.alfa.every.mean=1", ["Did you mean 'alpha'"]),
        ("simulate inputs.alpha.evry.mean=1", ["Did you mean 'every'"]),
        ("simulate inputs.alpha.every.maen=1", ["Did you mean 'mean'"]),
        ("simulate inputs.alpha.every.mean=-1", ["inputs.alpha.every", "mean"]),
        ("simulate inputs.alpha.every.mean.x=1", ["Replace it whole"]),
        ("simulate inputs=on_off inputs.alpha.levels.2=1", ["from 0 to 1"]),
        ("simulate optimizer=adam", ["no setting 'optimizer'"]),
        ("simulate hydra.run.dir=", ["name of a folder"]),
        ("simulate -m paths=interval(1,5)", ["a list"]),
        ("simulate -m paths=range(5,1)", ["from 1 to"]),
        ("simulate -m paths=range(1,5,0)", ["paths=range(1,5,0)"]),
        ("simulate -m seed=range(1000) paths=range(1,1000)", ["limit"]),
        ("simulate -m theta.capacity=50,60", ["bounds"]),
        ("simulate --paths 10", ["--paths", "--help"]),
        ("simulate --config-dir nowhere", ["nowhere"]),
        ("simulat", ["simulate"]),
        ("optimize optimizer=adma", ["Did you mean 'adam'"]),
        ("optimize optimizer.nonsense=1", ["optimizer.nonsense=1", "has no"]),
        ("estimate log=missing.csv capacity=2", ["missing.csv"]),
        ("rerun nowhere", ["not a run folder"]),
        ("run paper hydra.run.dir=x", ["--out"]),
        ("run papre", ["Did you mean 'paper'"]),
    ],
)
def test_a_wrong_argument_is_named_and_leaves_nothing_behind(arguments, words, shs_cli, here):
    done = shs_cli(f"{arguments} --json --no-track", raw=True)
    assert done.status == 2
    assert all(word in done.message for word in words), done.message
    assert done.message in done.stderr
    assert not list(here.glob("outputs/*"))


KEYS = [
    "paths",
    "model",
    "theta",
    "theta.capacity",
    "inputs",
    "inputs.alpha",
    "inputs.alpha.every",
    "~inputs.beta.jumps",
]
PIECES = [
    *"[]{}(),:.'\"\\$=-~/ \0é",
    "1",
    "1e999",
    "null",
    "on_off",
    "range",
    "glob",
    "int",
    "sort",
    "dist",
    "trace",
    "*",
]


@settings(max_examples=200, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck))
@given(st.sampled_from(KEYS), st.lists(st.sampled_from(PIECES), max_size=6), st.booleans())
def test_any_override_gives_a_plan_or_a_refusal(here, key, pieces, sweep):
    try:
        work = plan_job("simulate", [f"{key}={''.join(pieces)}"], sweep=sweep, config_dirs=[])
    except InputError as error:
        assert error.message
    else:
        assert all(plan.model.theta for plan in (work.plans() if sweep else [work]))


def test_an_option_replaces_its_input_whole_and_leaves_the_others(config):
    before, after = config("")["inputs"], config("inputs.alpha.levels.1=3 inputs=on_off")["inputs"]
    assert set(after["alpha"]) == {"levels", "durations"}
    assert after["alpha"]["levels"] == [0, 3]
    assert after["beta"] == before["beta"]


def test_entries_of_an_input_can_be_changed_added_and_removed(config):
    inputs = config("model=fluid_buffer inputs.alpha.every.mean=2 ~inputs.alpha.drift")["inputs"]
    assert inputs["alpha"] == {
        "jumps": {"dist": "uniform", "low": 0, "high": 1},
        "every": {"dist": "exponential", "mean": 2},
    }
    assert config("+inputs.alpha.drift=0.1")["inputs"]["alpha"]["drift"] == 0.1
    assert config("'inputs.alpha=1 + sin(t)'")["inputs"]["alpha"] == "1 + sin(t)"


def test_every_inputs_option_combines_with_every_model_that_has_its_input(config):
    models = [name for name in builtin_models() if "alpha" in config(f"model={name}")["inputs"]]
    assert {"fluid_buffer", "single_node"} <= set(models)
    for model in models:
        laws = {str(config(f"model={model} inputs={option}")["inputs"]["alpha"]) for option in find_options("inputs")}
        assert len(laws) == 4


def test_a_constant_can_add_inputs_that_an_override_then_changes(config):
    resolved = config("model=tandem_line inputs.beta_5.every.mean=7 constants.N=5 theta.capacity=[1,2,3,4,5]")
    assert resolved["inputs"]["beta_5"]["every"]["mean"] == 7
    assert resolved["theta"]["capacity_5"] == 5


@pytest.mark.parametrize("name", ["my model (2).yaml", "modèle.yaml", "a,b=c.yaml", "1.50", "${x}.yaml"])
def test_any_file_can_be_named(name, config, here):
    (here / name).write_text(RAMP)
    assert config(shlex.quote(f"model={name}"))["theta"] == {"speed": 1}


def test_users_own_options_build_on_built_in_ones(config, here):
    write(here / "mine/inputs", calm_yaml="defaults: [on_off]\nbeta: 1.5\nunused: 3\n")
    write(here / "conf/inputs", on_off_yaml="alpha: {trace: inflow.csv, time: time, value: rate}\n", inflow_csv=INFLOW)
    inputs = config("inputs=calm --config-dir mine")["inputs"]
    assert inputs == {
        "alpha": {"trace": str(here / "conf/inputs/inflow.csv"), "time": "time", "value": "rate"},
        "beta": 1.5,
    }
    write(here / "conf/optimizer", adam_yaml="defaults: [adam]\n")
    assert config("optimizer=adam", "optimize")["optimizer"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_on_and_off_are_words_in_an_option(encoding, config, here):
    write(here, m_yaml="horizon: 1\nconstants: {off: 0}\ninputs: {on: 1}\nmetrics: {m: mean(on)}\n")
    (here / "own.yaml").write_text("on: {levels: [off, 2], durations: [1, 1]}\r\n", encoding=encoding)
    assert config("model=m.yaml inputs=own.yaml")["inputs"] == {"on": {"levels": ["off", 2], "durations": [1, 1]}}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("alpha: [1\n", "line"),
        ("- 1\n", "mapping"),
        ("defaults: [bad.yaml]\n", "itself"),
        ("alpha: ${nothing}\n", "nothing"),
    ],
)
def test_a_broken_option_is_refused(text, words, shs_cli, here):
    write(here, bad_yaml=text)
    done = shs_cli("simulate inputs=bad.yaml")
    assert done.status == 2
    assert "bad.yaml" in done.message and words in done.message
