"""Model files: what they mean, and how wrong ones are refused."""

import math
import random
from pathlib import Path

import pytest

from shs import InputError, load_model, parse_model
from shs.engine.codegen.module import generate
from shs.engine.structure import Structure
from shs.model import builtin_models
from shs.model.expressions import evaluate, to_text
from shs.model.parser import parse

CASES = Path(__file__).parents[1] / "cases"
NODE = builtin_models()["single_node"].read_text()


@pytest.mark.parametrize(
    "text",
    [
        *("-x**2", "2**-x", "2**x**y", "x - y - 1", "x / y / 2", "x / (y * 2)", "x - (y - 1)", "(-x)**2", "1e-3 * -y"),
        *("1 if x < y else 2 if y > 0 else 3", "1 if not x > y and y > 9 or x == 2 else 0", "1 if 0 < x <= y else 0"),
        "min(x, y, .5) + abs(-x) * max(sqrt(y), exp(1.))",
    ],
)
def test_expressions_mean_what_they_mean_in_python_and_print_back(text):
    values = {"x": 2.0, "y": 3.0}
    expected = eval(text, vars(math) | values)
    assert evaluate(parse(text), values) == pytest.approx(expected)
    assert evaluate(parse(to_text(parse(text))), values) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("horizn: 1", "Did you mean 'horizon'?"),
        ("horizon: 0", "positive"),
        ("format: 2", "Upgrade"),
        ("states: {y: 0}", "repeated"),
        ("constants: {x: 1}", "already a constant"),
        ("constants: {t: 1}", "reserved"),
        ("constants: {a: .nan}", "expected a number"),
        ("constants: {a:1}", "space after the colon"),
        ("parameters: {a: {value: 3, bounds: [0, 1]}}", "outside its bounds"),
        ("parameters: {a: {value: 3, bounds: [5, 1]}}", "low one first"),
        ("flow: {y: 1}", "unknown state 'y'"),
        ("flow: {x: 2 x}", "expected an operator"),
        ("flow: {x: sine(t)}", "Did you mean 'sin'?"),
        ("flow: {x: x > 1}", "1 if condition else 0"),
        ("flow: {x: mean(x)}", "only in metrics"),
        ("flow: {x: 1 / 0}", "no finite value"),
        ("flow: {x: 1e999}", "no finite value"),
        ("flow: {x: 9^9^9^9}", "too large"),
        ("flow: {x: ((2 * x)^900)^900}", "too large"),
        ("flow: {x: " + "(" * 500 + "1" + ")" * 500 + "}", "nested deeper"),
        ("flow: {x: " + "-" * 5000 + "1}", "nested deeper"),
        ("flow: {x: " + "1+" * 20000 + "1}", "limit"),
        ("flow: {x: sum(sum(sum(x for i in 1..999) for j in 1..999) for k in 1..999)}", "limit"),
        ("flow: {x: " + "[" * 5000 + "}", "nesting"),
        ("flow: &a {x: *a}", "alias"),
        ("flow: !!python/object/apply:os.getcwd []", "tags"),
        ("flow: {x[1]: 1}", "quotes"),
        ("\tflow: {x: 1}", "tabs"),
        ("define: {a: a + 1}", "circular"),
        ("events: {e: {when: x = 1}}", "'=='"),
        ("events: {e: {when: x}}", "where a condition"),
        ("events: {e: {when: x > 1, after: 1}}", "exactly one trigger"),
        ("events: {e: {after: 1, to: up}}", "unknown mode 'up'"),
        ("modes: {a: {define: {r: 1}}, b: {flow: {x: r}}}", "no value in mode 'b'"),
        ("automata: {a: {modes: {m: {flow: {x: 1}}}}, b: {modes: {m: {flow: {x: 2}}}}}", "two automata"),
        ("automata: {a: {events: {e: {after: 1}}}, b: {events: {e: {after: 1}}}}", "global"),
        ("inputs: {u: {dist: exponental, mean: 1}}", "Did you mean 'exponential'?"),
        ("inputs: {u: {dist: exponential, mean: 1, rate: 1}}", "either 'mean' or 'rate'"),
        ("inputs: {u: {dist: uniform, low: 2, high: 1}}", "low <= high"),
        ("inputs: {u: {levels: [1, 2], durations: [1]}}", "2 entries"),
        ("inputs: {u: {levels: [1, 2], durations: [1, 1], transitions: [[0, 1], [0.5, 0.4]]}}", "sums to 0.9"),
        ("inputs: {u: {jumps: u + 1, every: 1}}", "before that has a value"),
        ("inputs: {u: {trace: missing.csv, value: v}}", "missing.csv"),
        ("objective: x", "mean(x)"),
        ("objective: count(e)", "unknown event 'e'"),
        ("objective: mean(final(x))", "inside another"),
        ("constraints: [level < 1]", "'a <= b'"),
    ],
    ids=lambda value: value[:40],
)
def test_a_mistake_is_refused_with_its_line_and_cause(line, words):
    with pytest.raises(InputError) as caught:
        parse_model(f"states: {{x: 0}}\nmetrics: {{level: mean(x)}}\n{line}\n", file=Path("my.yaml"))
    assert "my.yaml, line 3" in caught.value.message
    assert words in caught.value.message


def test_an_alias_bomb_is_refused():
    lines = ["a0: &a0 [1, 1, 1, 1, 1, 1, 1, 1, 1]"]
    lines += [f"a{k}: &a{k} [{', '.join([f'*a{k - 1}'] * 9)}]" for k in range(1, 12)]
    with pytest.raises(InputError, match="aliases"):
        parse_model("\n".join(lines))


def test_a_huge_file_is_refused(tmp_path):
    (tmp_path / "big.yaml").write_text(NODE + "#" * 2_000_000)
    with pytest.raises(InputError, match="size limit"):
        load_model(tmp_path / "big.yaml")


def test_aliases_and_merges_are_read():
    model = parse_model("parameters: {a: &p {value: 1, bounds: [0, .inf]}, b: {<<: *p, value: 2}}\nmetrics: {m: a + b}")
    assert (model.parameters["b"].value, model.parameters["b"].high) == (2, math.inf)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_encodings_and_line_ends_do_not_matter(tmp_path, encoding, newline):
    (tmp_path / "m.yaml").write_bytes(NODE.replace("One", "Ünë").replace("\n", newline).encode(encoding))
    model = load_model(tmp_path / "m.yaml")
    assert Structure(model).digest() == Structure(load_model("single_node")).digest()
    assert model.description.startswith("Ünë")


def test_a_template_is_the_model_written_out():
    line = load_model("tandem_line").override(constants={"N": 2}, theta={"capacity": [1, 3]})
    assert line.theta == {"capacity_1": 1, "capacity_2": 3}
    assert to_text(line.events["starts_2"].expr) == "outflow_1 > beta_2"
    assert to_text(line.metrics["workload"]) == "mean(x_1 + x_2)"
    assert line.override(theta={"capacity": 5, "capacity_2": 4}).theta == {"capacity_1": 5, "capacity_2": 4}
    with pytest.raises(InputError, match="has 3 values"):
        line.override(theta={"capacity": [1, 2, 3]})


def test_constants_may_be_vectors_and_follow_from_others():
    model = parse_model(
        "constants: {base: 2, rate: [1, base], total: 'sum(rate[i] for i in 1..2)'}\nmetrics: {m: total}"
    )
    assert model.override(constants={"base": 5}).constants["total"] == 6
    assert model.override(constants={"rate": [7, 8]}).constants["total"] == 15


def test_a_mutated_file_is_either_refused_cleanly_or_yields_a_kernel():
    rng = random.Random(0)
    texts = [file.read_text() for file in sorted(CASES.glob("[ce]*/*.yaml"))] + [
        builtin_models()["tandem_line"].read_text()
    ]
    texts = ["\n".join(line for line in text.splitlines() if not line.startswith("#")) for text in texts]
    pieces = [
        *"{}[]():,-*&!|>'\"#%@\t\n\\^.01 x",
        "1e999",
        " if ",
        " and ",
        "null",
        "t",
        "\x00",
        "é",
        "<<",
        "---\n",
        "? ",
    ]
    accepted = 0
    for _ in range(1500):
        text = rng.choice(texts)
        at = rng.randrange(len(text))
        words = text.split()
        text = rng.choice(
            [
                text[:at] + rng.choice(pieces) + text[at + rng.randrange(2) :],
                text[:at] + text[at + rng.randrange(1, 12) :],
                text.replace(rng.choice(words), rng.choice(words), 1),
            ]
        )
        try:
            model = parse_model(text, file=Path("m.yaml"))
        except InputError as error:
            assert error.message.startswith("m.yaml"), text
        else:
            accepted += 1
            compile(generate(Structure(model), 12, True)[0], "kernel", "exec")
    assert 50 < accepted < 1000


@pytest.mark.parametrize("constants", ["{a: 1e308}", "{a: [1, -1.5e308]}"])
def test_too_large_a_constant_is_refused_with_its_line(constants):
    with pytest.raises(InputError, match=r"m.yaml, line 2: constant a.*less than 1e\+308"):
        parse_model(f"horizon: 1\nconstants: {constants}\nmetrics: {{m: 1}}", file=Path("m.yaml"))


@pytest.mark.parametrize("space", ["\xa0", "\u202f", "\u3000"])
def test_an_odd_space_is_named_wherever_it_does_harm(space):
    text = "horizon: 1\nparameters:\n  a: 1\n  b: 2\nstates: {x: 0}\nflow:\n  x: a\nmetrics:\n  m: mean(x)\n"
    for place in (index for index, letter in enumerate(text) if letter == ":"):
        line = text[:place].count("\n") + 1
        for start, end in ((place, place), (place + 1, place + 1 + (text[place + 1] == " "))):
            with pytest.raises(InputError, match=rf"Line {line} has a .*space \(U\+{ord(space):04X}\)"):
                parse_model(text[:start] + space + text[end:])
    assert parse_model(f"description: 5{space}kW\n{text}").description == f"5{space}kW"
