"""The exact bias of each scheme on reverting.yaml, so that each side can take the longest step of equal accuracy."""

import itertools
from collections.abc import Callable

import numpy as np
from scipy.linalg import expm

HORIZON, START, THETA = 2.0, 0.2, np.array([1.0, 0.4])
BIAS = 1e-3  # the most in the two moments and their four derivatives, each of which is of the order of 1
Scheme = Callable[[float, np.ndarray, float, float, float], np.ndarray]


def kicks(x: float, dw: np.ndarray, h: float, pull: float, volatility: float) -> np.ndarray:
    """That of shs."""
    decay = np.exp(-pull * h / 2)
    return 1 + ((1 + (x - 1) * decay) * (1 + volatility * dw + volatility**2 * (dw**2 - h) / 2) - 1) * decay


def euler(x: float, dw: np.ndarray, h: float, pull: float, volatility: float) -> np.ndarray:
    return x + pull * (1 - x) * h + volatility * x * dw


def heun(x: float, dw: np.ndarray, h: float, pull: float, volatility: float) -> np.ndarray:
    def change(at: float | np.ndarray) -> np.ndarray:
        return (pull * (1 - at) - volatility**2 * at / 2) * h + volatility * at * dw

    return x + (change(x) + change(x + change(x))) / 2


def moments(scheme: Scheme | None, steps: int, pull: float, volatility: float) -> np.ndarray:
    """A step is a x + b, so it maps (1, E x, E x²) linearly. With no scheme, they are the true ones."""
    if scheme is None:
        whole = expm(HORIZON * np.array([[0, 0, 0], [pull, -pull, 0], [0, 2 * pull, volatility**2 - 2 * pull]]))
    else:
        (nodes, weights), h = np.polynomial.hermite_e.hermegauss(5), HORIZON / steps
        b, both = (scheme(x, nodes * np.sqrt(h), h, pull, volatility) for x in (0.0, 1.0))
        a, zero = both - b, 0 * b
        step = np.array([[1 + zero, zero, zero], [b, a, zero], [b * b, 2 * a * b, a * a]]) @ weights / weights.sum()
        whole = np.linalg.matrix_power(step, steps)
    return (whole @ [1, START, START**2])[1:]


def answers(scheme: Scheme | None, steps: int) -> np.ndarray:
    slopes = [
        (moments(scheme, steps, *THETA + h) - moments(scheme, steps, *THETA - h)) / 2e-6 for h in 1e-6 * np.eye(2)
    ]
    return np.concatenate([moments(scheme, steps, *THETA), np.ravel(slopes, "F")])


def fewest_steps(scheme: Scheme) -> int:
    exact = answers(None, 0)
    return next(steps for steps in itertools.count(1) if np.abs(answers(scheme, steps) - exact).max() <= BIAS)
