"""The special functions of distributions: quantiles without a closed form, their slopes, and the slope of log Γ."""

import numpy as np

from shs.engine.runtime.intrinsics import Special, called

_STEP = 1e-3  # of the five-point differences, relative; their error is near 1e-11
_gammaincinv, _betaincinv, _pdtr = Special("gammaincinv"), Special("betaincinv"), Special("pdtr")
_betainc = Special("betainc")


@called
def gamma_quantile(u: float, shape: float) -> float:
    return _gammaincinv(shape, u)


@called
def beta_quantile(u: float, a: float, b: float) -> float:
    return _betaincinv(a, b, u)


@called
def _log_slope(value: float, step: float, far_below: float, below: float, above: float, far_above: float) -> float:
    """Differences are taken of the logarithm, which stays smooth where a small shape makes the quantile tiny."""
    if min(far_below, far_above) < 1e-300:
        return 0.0
    return value * (8.0 * np.log(above / below) - np.log(far_above / far_below)) / (12.0 * step)


@called
def gamma_quantile_slope(u: float, shape: float, argument: float) -> float:
    h = _STEP * shape
    below = gamma_quantile(u, shape - 2 * h), gamma_quantile(u, shape - h)
    above = gamma_quantile(u, shape + h), gamma_quantile(u, shape + 2 * h)
    return _log_slope(gamma_quantile(u, shape), h, below[0], below[1], above[0], above[1])


@called
def beta_quantile_slope(u: float, a: float, b: float, argument: float) -> float:
    da, db = _STEP * a * (argument == 1), _STEP * b * (argument != 1)
    below = beta_quantile(u, a - 2 * da, b - 2 * db), beta_quantile(u, a - da, b - db)
    above = beta_quantile(u, a + da, b + db), beta_quantile(u, a + 2 * da, b + 2 * db)
    return _log_slope(beta_quantile(u, a, b), da + db, below[0], below[1], above[0], above[1])


@called
def digamma(a: float) -> float:
    """By its recurrence up to 12, and from there by its asymptotic series, whose error is below 1e-12."""
    shift = 0.0
    while 0.0 < a < 12.0:
        shift += 1.0 / a
        a += 1.0
    r = 1.0 / (a * a)
    return np.log(a) - 0.5 / a - r * (1.0 / 12.0 - r * (1.0 / 120.0 - r * (1.0 / 252.0 - r / 240.0))) - shift


def triangular_quantile(u: float, peak: float) -> float:
    """On (0, 1), with its mode at `peak`."""
    return np.sqrt(u * peak) if u < peak else 1.0 - np.sqrt((1.0 - u) * (1.0 - peak))


def triangular_quantile_slope(u: float, peak: float, argument: float) -> float:
    return 0.5 * np.sqrt(u / peak if u < peak else (1.0 - u) / (1.0 - peak))


@called
def poisson_quantile(u: float, mean: float) -> float:
    """Walks from the mode, adding or removing one probability at a time."""
    if not 0.0 < mean < 1e15:
        return 0.0 if mean == 0.0 else np.nan
    count = np.floor(mean)
    below = _pdtr(count, mean)
    chance = below - _pdtr(count - 1.0, mean) if count > 0 else np.exp(-mean)
    while count > 0 and below - chance >= u and chance > 0.0:
        below -= chance
        chance *= count / mean
        count -= 1.0
    while below < u and chance > 1e-18:
        count += 1.0
        chance *= mean / count
        below += chance
    return count


@called
def _binomial_below(count: float, n: float, p: float) -> float:
    return 0.0 if count < 0.0 else 1.0 if count >= n else _betainc(n - count, count + 1.0, 1.0 - p)


@called
def binomial_quantile(u: float, n: float, p: float) -> float:
    """Walks from the mode, as `poisson_quantile` does."""
    if not (0.0 < p < 1.0 and 0.0 < n < 1e15):
        return n * p if n < 1e15 else np.nan
    count, odds = min(np.floor((n + 1.0) * p), n), p / (1.0 - p)
    below = _binomial_below(count, n, p)
    chance = below - _binomial_below(count - 1.0, n, p)
    while count > 0 and below - chance >= u and chance > 0.0:
        below -= chance
        chance *= count / ((n - count + 1.0) * odds)
        count -= 1.0
    while below < u and count < n and chance > 1e-18:
        count += 1.0
        chance *= odds * (n - count + 1.0) / count
        below += chance
    return count
