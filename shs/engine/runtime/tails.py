"""The distribution functions of the standard laws, which truncation needs. Their shapes are a and b.

A `tail` is F(x), or F(x) − 1 where the range begins at a `low` above the median, so that no digits are lost there.
"""

import numpy as np

from shs.engine.runtime.intrinsics import Special, called
from shs.engine.runtime.quantiles import beta_quantile, gamma_quantile, triangular_quantile

_UNIFORM, _EXPONENTIAL, _NORMAL, _GAMMA, _BETA, _TRIANGULAR = range(6)
_X, _A = 1, 3  # the places of these among the arguments of `tail`
_STEP = 1e-3  # of the five-point differences in a shape, relative
_expm1, _log1p, _ndtr, _ndtri = Special("expm1"), Special("log1p"), Special("ndtr"), Special("ndtri")
_gammainc, _gammaincc, _gammainccinv = Special("gammainc"), Special("gammaincc"), Special("gammainccinv")
_gammaln, _betainc, _betaln = Special("gammaln"), Special("betainc"), Special("betaln")


@called
def _side(law: float, x: float, is_upper: bool, a: float, b: float) -> float:
    if law == _NORMAL:
        return -_ndtr(-x) if is_upper else _ndtr(x)
    x = max(x, 0.0)
    if law == _EXPONENTIAL:
        return -np.exp(-x) if is_upper else -_expm1(-x)
    if law == _GAMMA:
        return -_gammaincc(a, x) if is_upper else _gammainc(a, x)
    x = min(x, 1.0)
    if law == _BETA:
        return -_betainc(b, a, 1.0 - x) if is_upper else _betainc(a, b, x)
    if law == _TRIANGULAR and 0.0 < x < 1.0:
        x = x * x / a if x < a else 1.0 - (1.0 - x) ** 2 / (1.0 - a)
    return x - 1.0 if is_upper else x


@called
def _density(law: float, x: float, a: float, b: float) -> float:
    if law == _NORMAL:
        return np.exp(-0.5 * x * x) / np.sqrt(2.0 * np.pi)
    if x <= 0.0 or (x >= 1.0 and law != _EXPONENTIAL and law != _GAMMA):
        return 0.0
    if law == _EXPONENTIAL:
        return np.exp(-x)
    if law == _GAMMA:
        return np.exp((a - 1.0) * np.log(x) - x - _gammaln(a))
    if law == _BETA:
        return np.exp((a - 1.0) * np.log(x) + (b - 1.0) * _log1p(-x) - _betaln(a, b))
    return 1.0 if law == _UNIFORM else 2.0 * (x / a if x < a else (1.0 - x) / (1.0 - a))


@called
def _shape_slope(law: float, x: float, is_upper: bool, a: float, b: float, in_a: bool) -> float:
    if law == _TRIANGULAR:
        return -((x / a if x < a else (1.0 - x) / (1.0 - a)) ** 2) if 0.0 < x < 1.0 else 0.0
    da, db = _STEP * min(a, np.sqrt(a)) * in_a, _STEP * min(b, np.sqrt(b)) * (not in_a)
    near = _side(law, x, is_upper, a + da, b + db) - _side(law, x, is_upper, a - da, b - db)
    far = _side(law, x, is_upper, a + 2.0 * da, b + 2.0 * db) - _side(law, x, is_upper, a - 2.0 * da, b - 2.0 * db)
    return (8.0 * near - far) / (12.0 * (da + db))


@called
def tail(law: float, x: float, low: float, a: float, b: float) -> float:
    return _side(law, x, _side(law, low, False, a, b) > 0.5, a, b)


@called
def tail_slope(law: float, x: float, low: float, a: float, b: float, argument: float) -> float:
    if argument == _X:
        return _density(law, x, a, b)
    return _shape_slope(law, x, _side(law, low, False, a, b) > 0.5, a, b, argument == _A)


@called
def tail_inverse(law: float, share: float, low: float, a: float, b: float) -> float:
    is_upper = share < 0.0
    if law == _NORMAL:
        return -_ndtri(-share) if is_upper else _ndtri(share)
    if law == _EXPONENTIAL:
        return -np.log(-share) if is_upper else -_log1p(-share)
    if law == _GAMMA:
        return _gammainccinv(a, -share) if is_upper else gamma_quantile(share, a)
    if law == _BETA:
        return 1.0 - beta_quantile(-share, b, a) if is_upper else beta_quantile(share, a, b)
    return share + is_upper if law == _UNIFORM else triangular_quantile(share + is_upper, a)


@called
def tail_inverse_slope(law: float, share: float, low: float, a: float, b: float, argument: float) -> float:
    x = tail_inverse(law, share, low, a, b)
    change = 1.0 if argument == _X else -_shape_slope(law, x, share < 0.0, a, b, argument == _A)
    return change / _density(law, x, a, b) if x != 0.0 or law == _NORMAL else 0.0
