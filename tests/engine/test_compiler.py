"""Small functions, compiled for one lane and for four, against Python itself."""

import numpy as np
import pytest

from shs.engine import native
from shs.engine.compiler.translator import translate
from shs.engine.runtime.intrinsics import any_lane, called, choose, in_all_lanes, rarely, total, unrolled

FIXED = np.dtype("i8", metadata={"fixed": True})
TRUTH = np.dtype("i8", metadata={"truth": True})
FIELDS = [("lanes", FIXED), ("order", FIXED, 20), ("flag", TRUTH), ("n", "i8"), ("x", "f8")]
RECORD = np.dtype((np.record, [*FIELDS, ("few", "f8", 3), ("many", "f8", (20, 2))]))
SQUARES = np.arange(20.0) ** 2
XS = [0.0, -0.0, 1.5, -2.25, 1e-320, 7.0, np.inf, np.nan, -np.inf, 1e300, 0.1, -7.0]
NS = [0, 19, 3, 7, 7, 1, 12, 2, 18, 5, 0, 14]


def branches(s):
    y = 1.0
    if s.x > 1.0:
        y = 2.0
        if rarely(s.n == 1):
            s.flag = True
    elif s.x < 0.0 or s.n > 15:
        y += s.x
    else:
        s.flag = s.x != s.x
    s.few[0] = y


def _classified(x, n):
    if x < 0.0:
        if n > 10:
            return 1.0
        x = -x
    if n == 7:
        return x
    return 3.0 if x > 1.0 else np.exp(x)


def early_returns(s):
    s.few[0] = _classified(s.x, s.n)


def loops_of_unequal_length(s):
    n, steps = s.n, 0
    while n > 1:
        n = choose(n % 2 == 0, n // 2, 3 * n + 1)
        steps += 1
        for k in unrolled(2):
            s.few[k] += k + n
    s.n = steps
    for k in range(2, 19):
        s.many[k, 1] = s.many[k - 1, 1] + s.order[k]


def indices_of_each_lane(s):
    if s.n != 7:
        s.many[s.n, 0] += SQUARES[s.order[s.n]]
        s.few[s.n % 3] = s.many[19 - s.n, 1]
    s.n = choose(s.n == 3, 10**12, s.n)
    if s.n < 20:
        s.x = s.many[s.n, 1]


@called
def _add_to(row: object, flag: bool, x: float) -> bool:
    row[1] += x if flag else 1.0
    return row[1] > 5.0


def calls_for_each_lane(s):
    if s.n > 2:
        s.flag = s.x > 0.0 and _add_to(s.many[4], s.n < 10, s.x)


def extremes_and_round_off(s):
    s.few[0], s.few[1], s.few[2] = min(s.x, 1.0), max(0.0, s.x, -s.x), total(s.x, 0.2, -0.3)
    s.many[0, 0], s.many[1, 0], s.many[2, 0] = np.sign(s.x), s.x**-2, choose(s.n > 3, 0.0, s.x)
    s.flag = not -3.0 < s.x <= 1.5


def few_cases(s):
    match s.n:
        case 0 | 7:
            s.x = 1.0
        case 3:
            s.n = 7


def _mark(s, is_active):
    s.flag |= is_active


def lifted_masks(s):
    if any_lane(s.n > 5) and s.n > 5:
        in_all_lanes(_mark, s)


def samples(lanes):
    records = np.zeros(len(XS), RECORD)
    records["lanes"], records["order"], records["x"], records["n"] = lanes, np.arange(20)[::-1], XS, NS
    records["many"] = np.arange(40).reshape(20, 2)
    return records


def compiled(body, lanes):
    def run(s, thetas, data, results, passes):
        body(s)

    records = samples(lanes)
    entry = native.load_object(native.compile_object(str(translate(run, records[0, ...])), lanes))
    for words in records.view(np.int64).reshape(-1, lanes, RECORD.itemsize // 8):
        memory = words.T.copy()
        entry(memory.ctypes.data, 0, 0, 0, 0)
        words[:] = memory.T
    return records


@pytest.mark.parametrize("lanes", [1, 4])
@pytest.mark.parametrize(
    "body",
    [
        *(branches, early_returns, loops_of_unequal_length, indices_of_each_lane, calls_for_each_lane),
        *(extremes_and_round_off, few_cases, lifted_masks),
    ],
)
def test_compiled_code_does_what_python_does(body, lanes):
    expected, got = samples(lanes), compiled(body, lanes)
    with np.errstate(all="ignore"):
        for record in expected:
            body(record)
    np.testing.assert_array_equal(got["flag"] != 0, expected["flag"] != 0)
    for name in ("n", "x", "few", "many"):
        np.testing.assert_allclose(got[name], expected[name], rtol=1e-15, atol=0, err_msg=name)


def breaks(s):
    while s.n > 0:
        break


def returns_from_a_loop(s):
    for k in range(9):
        if s.n == k:
            return


def changes_kind(s):
    count = 0
    if s.n > 0:
        count = 0.5
    s.x = count


def writes_a_constant(s):
    s.order[0] = s.n


def ranges_differ(s):
    for k in range(s.n):
        s.x += k


@pytest.mark.parametrize("body", [breaks, returns_from_a_loop, changes_kind, writes_a_constant, ranges_differ])
def test_what_cannot_be_compiled_is_refused_with_its_place(body):
    with pytest.raises(TypeError) as error:
        compiled(body, 4)
    assert error.value.__notes__[0].startswith(f"while compiling {body.__name__}, line ")
