"""Model files with known answers. Their comments hold commands, each followed by what it must give:

#$ shs simulate model=ball.yaml    runs in the file's folder
#> height = 0.55                   a metric, to 1e-7 (relative, above 1)
#> d height / d e = 1              its gradient
#> loss ~ 0.1                      within 4.5 standard errors and 0.3%, with a standard error under 3%
#> theta.z = 3.25 ± 0.25           any number in the JSON
#> converged is false              any word in it
#> exit 3, warns tie, quiet, fails zeno, refuses line 7
#> or                              the checks after this line may hold in place of those before it
"""

import itertools
import json
import math
import re
from contextlib import suppress
from pathlib import Path

import pytest

CASES = Path(__file__).parent / "cases"


def commands():
    for file in sorted(CASES.rglob("*.yaml")):
        for block in file.read_text(encoding="utf-8").split("#$ shs ")[1:]:
            command, *lines = block.splitlines()
            checks = [line[3:] for line in lines if line.startswith("#> ")]
            marks = [pytest.mark.slow] * (file.parent.name in ("jumps", "optima", "optimize"))
            yield pytest.param(file.parent, command, checks, marks=marks, id=f"{file.parent.name}: {command}")


def number(text):
    return float(eval(text.replace("^", "**"), dict(vars(math))))


def look_up(result, name):
    if gradient := re.fullmatch(r"d (\w+) / d (\w+)", name):
        return result["metrics"][gradient[1]]["gradient"][gradient[2]]
    if name in result.get("metrics", {}):
        return result["metrics"][name]
    for key in name.split("."):
        result = result[key]
    return result


def check_number(check, result):
    name, sign, value, tolerance = re.fullmatch(r"(.+?) ([=~]) ([^±]+)(?:± (.+))?", check).groups()
    found, wanted = look_up(result, name), number(value)
    assert not isinstance(found, dict) or found.get("usable", True), check
    if sign == "~":
        assert found["stderr"] <= 0.03 * abs(wanted), check
        allowed = 4.5 * found["stderr"] + 0.003 * abs(wanted)
    else:
        allowed = number(tolerance) if tolerance else 1e-7 * max(1, abs(wanted))
    assert (found["mean"] if isinstance(found, dict) else found) == pytest.approx(wanted, abs=allowed), check


@pytest.mark.parametrize(("folder", "command", "checks"), list(commands()))
def test_case(folder, command, checks, shs_cli, monkeypatch):
    monkeypatch.chdir(folder)
    done = shs_cli(command)
    *first, last = [[*group] for is_or, group in itertools.groupby(checks, "or".__eq__) if not is_or] or [[]]
    for alternative in first:
        with suppress(AssertionError):
            return check_all(alternative, done)
    return check_all(last, done)


def check_all(checks, done):
    parted = [check.partition(" ")[::2] for check in checks]
    endings = (
        int({"fails": 1, "refuses": 2}.get(word, rest)) for word, rest in parted if word in ("exit", "fails", "refuses")
    )
    assert done.status == next(endings, 0), done.stderr
    warnings = [warning["code"] for warning in done.json.get("warnings", [])]
    for check, (word, rest) in zip(checks, parted, strict=True):
        if word == "warns":
            assert rest in warnings
        elif word == "quiet":
            assert not warnings
        elif word == "fails":
            assert done.json["error"]["code"] == rest
        elif word == "refuses":
            assert rest.lower() in done.message.lower()
        elif rest.startswith("is "):
            assert json.dumps(look_up(done.json, word)).strip('"') == rest[3:], check
        elif word != "exit":
            check_number(check, done.json)
