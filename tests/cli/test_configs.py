"""Config files: the same trees as plain Hydra composes, what a command makes of them, and their errors."""

import json
import shlex

import pytest
from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf
from ruamel.yaml import YAML
from small_models import INFLOW, LEVELS, RAMP, TRACED, write

from shs.cli.main import invoke
from shs.pipelines.config.groups import BUILTIN, find_options
from shs.pipelines.jobs import MODULES

GLOBAL = "# @package _global_\n"
FILES = {
    "study": """\
defaults:
  - model: single_node
  - inputs: on_off
  - optimizer: adam
  - _self_
theta: {capacity: 3}
optimizer: {step: 0.2}
horizon: 100
paths: 77
budget: 2000
""",
    "self_first": "defaults: [_self_, {optimizer: adam}]\noptimizer: {step: 0.7}\nseed: 2\n",
    "no_self": "defaults: [{optimizer: adam}]\noptimizer: {step: 0.7}\n",
    "longer": "defaults: [study, _self_, {override optimizer: spsa}]\nhorizon: 1e4\n",
    "maybe": "defaults: [{optional site: absent}, {optional inputs: uniform}, _self_]\nseed: 1\n",
    "nested": "defaults: [{inputs/alpha: burst}, {inputs/beta: steady}, _self_]\n",
    "packaged": "defaults: [{inputs/alpha@inputs.beta: burst}, _self_]\n",
    "listed": "defaults: [{inputs: [on_off, server]}, _self_]\n",
    "linked": """\
defaults: [{model: single_node}, {inputs: uniform}, {optimizer: saa}, _self_]
paths: 40
seed: ${paths}
horizon: ${model.horizon}
optimizer:
  paths: ${paths}
inputs:
  beta: ${inputs.alpha}
""",
    "varied": "defaults: [linked, _self_]\ninputs: {beta: {drift: 1e-3}}\n",
    "matched": "defaults:\n  - optimizer: adam\n  - site: ${optimizer}\n  - _self_\n",
    "open": "defaults:\n  - model: ???\n  - _self_\npaths: ???\n",
    "site/adam": GLOBAL + "workers: 1\n",
    "site/saa": GLOBAL + "workers: 2\n",
    "inputs/server": "beta: 1.5\n",
    "inputs/late": "defaults: [_self_, server]\nbeta: 9\n",
    "inputs/traffic/heavy": "defaults: [uniform]\nalpha: {jumps: {high: 3}}\n",
    "inputs/alpha/burst": "levels: [0, 4]\ndurations: [3, 1]\n",
    "inputs/alpha/calm": "levels: [1, 1.5]\ndurations: [1, 1]\n",
    "inputs/beta/steady": "jumps: 1.2\nevery: 5\n",
    "experiment/quick": GLOBAL + "defaults: [{override /inputs: uniform}, {override /optimizer: saa}]\npaths: 5\n",
    "experiment/seeded": GLOBAL + "seed: 9\n",
    "experiment/quicker": GLOBAL + "defaults: [quick, _self_]\npaths: 2\ntheta: {capacity: 4}\n",
}


@pytest.fixture
def conf(here):
    write(here / "conf", **{f"{name}_yaml": text for name, text in FILES.items()})
    return here / "conf"


@pytest.fixture
def shown(shs_cli, conf):
    def show(arguments):
        done = shs_cli(f"{arguments} --show-config")
        assert done.status == 0, done.stderr
        return done.json

    return show


@pytest.mark.filterwarnings("ignore:.*missing `_self_`")
@pytest.mark.parametrize(
    ("primary", "overrides"),
    [
        (None, ""),
        (None, "model=fluid_buffer optimizer=online optimizer.step=0.5"),
        (None, "inputs=late +paths=3"),
        (None, "inputs=traffic/heavy inputs.alpha.every.mean=4"),
        (None, "+experiment=bursty_buffer"),
        (None, "+experiment=long_line constants.N=3"),
        ("study", "theta.capacity=4 inputs.alpha.levels.1=3 ~budget"),
        ("study", "+experiment=quick"),
        ("study", "+experiment=quicker inputs=drifting"),
        ("study", "+experiment=[quick,seeded] ~inputs"),
        ("study", "'+seed=${paths}' optimizer={step:0.4}"),
        ("self_first", ""),
        ("no_self", "+inputs=server"),
        ("longer", ""),
        ("maybe", ""),
        ("nested", "inputs/alpha=calm"),
        ("packaged", "inputs/alpha@inputs.beta=calm"),
        ("listed", ""),
        ("linked", "paths=50 inputs.alpha.every.mean=3"),
        ("varied", ""),
        ("matched", "optimizer=saa"),
        ("open", "model=tandem_line paths=3"),
    ],
)
def test_the_tree_is_that_of_plain_hydra(primary, overrides, shs_cli, conf):
    first, second = (conf, BUILTIN) if primary else (BUILTIN, conf)
    with initialize_config_dir(str(first), version_base="1.3"):
        expected = compose(primary or "config", [*shlex.split(overrides), f"hydra.searchpath=['file://{second}']"])
    for resolve in (False, True) if "${" in OmegaConf.to_yaml(expected) else (False,):
        words = f"{f'-cn {primary}' if primary else ''} {overrides} --cfg job {'--resolve' * resolve}"
        done = shs_cli(words, raw=True)
        assert done.status == 0, done.stderr
        assert YAML(typ="safe").load(done.stdout) == OmegaConf.to_container(expected, resolve=resolve)


def test_the_built_in_primary_config_gives_the_defaults_of_every_command(shown, here):
    write(here, levels_csv=LEVELS)
    for command in MODULES:
        words = f"{command} {'log=levels.csv capacity=2' * (command == 'estimate')}"
        assert shown(f"{words} -cn config") == shown(words), command


def test_one_file_serves_every_command(shown):
    for command in MODULES:
        config = shown(f"{command} -cn study")
        assert (config["theta"], config["horizon"], config["inputs"]["alpha"]["levels"]) == (
            {"capacity": 3},
            100,
            [0, 2],
        )
        assert config.get("paths") == (77 if command in ("simulate", "verify-unbiased", "compare") else None)
    assert shown("optimize -cn study")["optimizer"] == {"name": "adam", "step": 0.2, "batch": None}


def test_what_a_config_leaves_out_keeps_its_default(shown, conf):
    write(conf, bare_yaml="optimizer: {precision: 0.2}\ntheta:\n")
    assert shown("optimize -cn bare") == shown("optimize optimizer.precision=0.2")
    assert shown("simulate -cn bare model=tank inputs=null") == shown("simulate model=tank")
    assert shown("simulate -cn study ~paths ~theta.capacity ~inputs ~horizon") == shown("simulate")


def test_the_command_line_wins_over_an_experiment(shown, conf, here):
    write(here, ramp_yaml=RAMP)
    write(conf, bare_yaml="seed: 1\n", **{"experiment/ramp_yaml": "---\n# A ramp.\n" + GLOBAL + "model: ramp.yaml\n"})
    assert shown("simulate experiment=ramp")["theta"] == {"speed": 1}
    assert shown("simulate +experiment=ramp model=single_node")["theta"] == {"capacity": 2}
    config = shown("optimize -cn bare +experiment=quick inputs=on_off +optimizer=adam")
    assert (config["optimizer"]["name"], config["inputs"]["alpha"]["levels"]) == ("adam", [0, 2])


def test_a_bare_list_of_inputs_stays_one_under_a_global_package_line(shown, here):
    (here / "conf" / "inputs" / "bare.yaml").write_text(GLOBAL + "beta: 1.25\n")
    assert shown("simulate inputs=bare")["inputs"]["beta"] == 1.25


def test_a_later_option_in_a_list_replaces_an_input_whole(shown):
    assert shown("simulate inputs=[drifting,server,uniform]") == shown("simulate inputs=uniform inputs.beta=1.5")


def test_references_reach_the_defaults_and_the_values_of_the_model(shown, here, monkeypatch):
    write(here, m_yaml="horizon: 2 * b\nconstants: {a: 1, b: 3 * a, c: 0}\ninputs: {u: 0}\nmetrics: {m: mean(u)}\n")
    words = "model=m.yaml 'constants.a=${paths}' paths=5 'constants.c=${constants.b}' 'inputs.u=${horizon} + ${seed}'"
    config = shown(f"simulate {words}")
    assert (config["constants"], config["inputs"]) == ({"a": 5, "b": 15, "c": 15}, {"u": "30.0 + 0"})
    monkeypatch.setenv("PLANT", "tank")
    assert shown("simulate 'model=${oc.env:PLANT}'") == shown("simulate model=tank")
    inputs = shown("simulate -cn linked inputs.beta.every.mean=7")["inputs"]
    assert (inputs["alpha"]["every"]["mean"], inputs["beta"]["every"]["mean"]) == (1, 7)


def test_a_sweep_composes_and_resolves_each_point(shown):
    points = shown("simulate -m -cn study +experiment=quick,seeded theta.capacity=1,2 'inputs.beta=${theta.capacity}'")
    found = [(each["paths"], each["seed"], each["inputs"]["beta"]) for each in points.values()]
    assert found == [(5, 0, 1), (5, 0, 2), (77, 9, 1), (77, 9, 2)]


def test_paths_start_at_the_current_folder_unless_the_config_is_given_by_its_path(shown, here):
    text = "model: m.yaml\ninputs: {inflow: {trace: data.csv, time: time, value: 1.50}}\n"
    for folder in (here, here / "far"):
        write(folder, m_yaml=TRACED, inflow_csv=INFLOW, data_csv=INFLOW.replace("rate", "1.50"))
    write(here / "far", own_yaml=text)
    for words, folder in (("-cd far -cn own", here), ("-cn far/own.yaml", here / "far")):
        assert shown(f"simulate {words}")["inputs"]["inflow"] == {
            "trace": str(folder / "data.csv"),
            "time": "time",
            "value": "1.50",
        }


def test_a_column_may_be_called_like_a_reference(shown, here):
    write(here, m_yaml=TRACED, inflow_csv="time,rate,${x}\n0,1,1\n4,0,0\n")
    assert shown("simulate model=m.yaml 'inputs.inflow.value=${x}'")["inputs"]["inflow"]["value"] == "${x}"


def test_an_own_primary_config_counts_only_when_it_is_chosen(shs_cli, conf):
    write(conf, config_yaml="defaults: [config, _self_, {override inputs: on_off}]\npaths: 7\n")
    passed_over, chosen = shs_cli("simulate --show-config"), shs_cli("simulate -cn config --show-config")
    assert (passed_over.json["paths"], chosen.json["paths"]) == (None, 7)
    assert passed_over.stderr.count("\n") == 1 and "--config-name config" in passed_over.stderr
    assert chosen.json["inputs"]["alpha"]["levels"] == [0, 2] and not chosen.stderr


def test_hydras_folders_are_honoured_and_the_run_needs_its_configs_no_more(shs_cli, conf, here):
    folders = (
        "hydra:\n  run:\n    dir: runs/${hydra.job.name}-${seed}-${now:%Y}\n  sweep:\n    dir: all/${hydra:job.name}\n"
    )
    write(here, ramp_yaml=RAMP)
    write(conf, placed_yaml=f"model: ramp.yaml\npaths: 4\n{folders}")

    def folder(words):
        return shs_cli(f"simulate -cn placed {words} --json --no-track", raw=True).folder.relative_to(here).as_posix()

    assert folder("seed=3").startswith("runs/simulate-3-2")
    assert folder("-m seed=1") == "all/simulate"
    assert folder("+experiment=seeded hydra.run.dir=1.50") == "1.50"
    record = json.loads((here / "1.50/run.json").read_text())
    assert record["name"] == "simulate placed experiment=seeded"
    assert (record["parameters"]["config"], record["parameters"]["experiment"]) == ("placed", "seeded")
    conf.rename(here / "gone")
    assert shs_cli("rerun 1.50").json["rerun"] | {"of": ""} == {
        "of": "",
        "identical": True,
        "differences": [],
        "changes": [],
    }


def test_every_built_in_experiment_serves_every_command_that_simulates(shown):
    assert len(find_options("experiment")) == 2
    for name in find_options("experiment"):
        assert {shown(f"{command} +experiment={name}")["horizon"] for command in ("simulate", "optimize")} < {200, 500}


def test_a_step_of_a_pipeline_can_choose_an_experiment(shown, here):
    write(here, p_yaml="steps:\n  one: {run: simulate, with: {experiment: quick, seed: 4}}\n")
    write(here, q_yaml="steps:\n  experiment: {run: simulate}\n")
    assert shown("run q.yaml experiment.paths=3")["experiment"]["paths"] == 3
    assert shown("run p.yaml")["one"] == shown("simulate +experiment=quick seed=4")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("seed: 1\npahts: 3\n", ["line 2", "no command", "Did you mean 'paths'"]),
        ("seed: 1\npaths: 0\n", ["line 2", "at least 1"]),
        ("seed: 1\npaths: ???\n", ["line 2", "Add paths=VALUE"]),
        ("seed: 1\npaths: ${nothing}\n", ["line 2", "nothing"]),
        ("seed: 1\npaths: ${seed\n", ["line 2", "cannot read"]),
        ("seed: ${paths}\npaths: ${seed}\n", ["line 1", "Recursive"]),
        ("seed: 1\ntheta:\n  capacity: 99\n", ["line 3", "bounds"]),
        ("seed: 1\ntheta:\n  capcity: 3\n", ["line 3", "Did you mean 'capacity'"]),
        ("seed: 1\ntheta.capacity: 3\n", ["line 2", "nests"]),
        ("seed: 1\ntheta: 3\n", ["line 2", "mapping"]),
        ("seed: 1\nparameters: {capacity: 3}\n", ["line 2", "theta"]),
        ("seed: 1\ninputs:\n  alfa: 1\n", ["line 3", "Did you mean 'alpha'"]),
        ("inputs:\n  alpha:\n    jumps: 1\n    every: {dist: exponential, mean: -1}\n", ["line 4", "mean"]),
        ("seed: 1\ninputs: on_off\n", ["line 2", "`defaults`"]),
        ("seed: 1\nmodel: nowhere.yaml\n", ["line 2", "nowhere.yaml"]),
        ("defaults: [_self_, {model: tank}]\nmodel: {horizon: 3}\n", ["line 2", "cannot edit"]),
        ("defaults:\n- model: tank\n- inputs: on_off\n", ["line 3", "sets alpha", "tank"]),
        ("defaults:\n- model: tank\n- inputs: onoff\n- optimizer: adam\n", ["line 3", "Did you mean 'on_off'"]),
        ("defaults:\n- _self_\n- stduy\n", ["line 3", "Did you mean 'study'"]),
        ("defaults:\n- _self_\n- model: ???\n", ["line 3", "model=", "tank"]),
        ("defaults:\n- _self_\n- override inputs: on_off\n", ["line 3", "to override"]),
        ("defaults:\n- study\n- inputs: uniform\n", ["line 3", "override inputs"]),
        ("defaults:\n- _self_\n- bad\n", ["line 3", "itself"]),
        ("defaults:\n- _self_\n- {model: tank, inputs: null}\n", ["line 3", "one 'group: option'"]),
        ("defaults:\n- _self_\n- '': tank\n", ["line 3", "one 'group: option'"]),
        ("defaults:\n- inputs: ${model}\n- model: null\n", ["line", "one option"]),
        ("seed: 1\ndefaults: study\n", ["line 2", "a list"]),
        ("defaults:\n- _self_\n- override hydra/launcher: joblib\n", ["line 3", "cluster="]),
        ("hydra:\n  sweeper:\n    params: {seed: 1}\n", ["line 3", "-m"]),
        ("hydra:\n  job: {chdir: true}\n", ["line 2", "output_dir"]),
    ],
)
def test_a_mistake_in_a_config_names_its_line(text, words, shs_cli, conf):
    write(conf, bad_yaml=text)
    done = shs_cli("simulate -cn bad")
    assert done.status == 2
    assert all(word in done.message for word in ["bad.yaml", *words]), done.message


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("-cn stduy", ["--config-name stduy", "Did you mean 'study'"]),
        ("+experiment=quik", ["experiment=quik", "Did you mean 'quick'"]),
        ("+experimnt=quick", ["Did you mean 'experiment'"]),
        ("+experiment=quick +experiment=seeded", ["[a,b]"]),
        ("+experiment=headless", ["headless.yaml, line 1", "@package _global_"]),
        ("+experiment=overriding", ["overriding.yaml, line 2", "@package _global_"]),
        ("~experiment", ["~experiment", "No match"]),
        ("-cn study paths=0", ["override paths=0"]),
        ("-cn study inputs.alpha.levels.2=1", ["override inputs.alpha.levels.2=1"]),
        ("model=tank inputs=on_off", ["override inputs=on_off"]),
        ("-cn study budget=10", ["no setting 'budget'"]),
        ("'seed=${nothing}'", ["override seed=${nothing}", "not found"]),
        ("model=m.yaml 'constants.a=${constants.b}'", ["constants.a", "itself"]),
        ("model.horizon=3", ["constants.NAME"]),
        ("hydra/launcher=joblib -m", ["hydra/launcher", "workers=", "cluster="]),
        ("hydra/sweeper=optuna -m", ["shs optimize"]),
        ("hydra.searchpath=[x]", ["--config-dir"]),
        ("hydra.job.name=x", ["hydra.run.dir"]),
        ("hydra.run.dir=x -m", ["hydra.sweep.dir"]),
        ("--cfg hydra", ["--cfg job"]),
        ("--cfg job -m", ["--show-config"]),
        ("--config-path conf", ["--config-dir"]),
        ("--info", ["--cfg job"]),
    ],
)
def test_a_wrong_or_unsupported_argument_is_refused_with_what_to_use(arguments, words, shs_cli, conf, here):
    write(conf / "experiment", headless_yaml="seed: 1\n", overriding_yaml="defaults:\n- override /inputs: on_off\n")
    write(here, m_yaml="horizon: 1\nconstants: {a: 1, b: 2 * a}\nmetrics: {m: mean(b)}\n")
    done = shs_cli(f"simulate {arguments}")
    assert done.status == 2
    assert all(word in done.message for word in words) and "theta.hydra" not in done.message, done.message


@pytest.mark.parametrize(
    ("words", "offers"),
    [
        ("simulate pa", ["paths="]),
        ("simulate +ex", ["+experiment="]),
        ("simulate +experiment = qu", ["quick", "quicker"]),
        ("simulate event_log =", ["true", "false"]),
        ("simulate model = thermostat constants.nothing", []),
        ("simulate model = tandem_line constants.N = 2 theta.", ["theta.capacity_1=", "theta.capacity_2="]),
        ("optimize -cn study optimizer.s", ["optimizer.step="]),
        ("simulate -cn st", ["study"]),
        ("run pa", ["paper"]),
    ],
)
def test_bash_is_offered_settings_and_options(words, offers, conf, monkeypatch, capsys):
    ask_as_bash(words, monkeypatch)
    with pytest.raises(SystemExit):
        invoke([])
    assert list(dict.fromkeys(capsys.readouterr().out.split())) == offers


def test_the_installed_command_completes(spawn, monkeypatch):
    ask_as_bash("simul", monkeypatch)
    process = spawn("shs")
    assert (process.communicate(), process.returncode) == (("simulate\n", ""), 0)


def ask_as_bash(words, monkeypatch):
    monkeypatch.setenv("_SHS_COMPLETE", "complete_bash")
    monkeypatch.setenv("COMP_WORDS", f"shs {words}")
    monkeypatch.setenv("COMP_CWORD", str(len(words.split())))
