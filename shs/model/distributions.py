"""The named distributions: their arguments, valid ranges and how each is drawn."""

import math
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Distribution:
    """`formula` turns a standard variate into a draw: U is uniform on (0, 1), E is Exp(1) and Z is normal.

    It increases with the variate, so its derivative in an argument is that of the quantile function. With `special`,
    Q in the formula is that function of `shs.engine.runtime.quantiles`, at U and the arguments after its name.
    `unsigned_` before an argument turns a −0 into 0.

    The score needs `log_density`, at the draw X and but for a constant. To it are added the `log_gammas`, each a sign
    and the argument of log Γ. It cannot serve the arguments that are `ends` of the range.

    `min` and `max` need `standard`: the variate, or else Q, that gives the draw X.
    """

    arguments: tuple[str, ...]
    requirements: tuple[str, ...]
    formula: str
    special: tuple[str, ...] = ()
    discrete: bool = False
    log_density: str = field(kw_only=True)
    log_gammas: tuple[tuple[int, str], ...] = field(default=(), kw_only=True)
    ends: tuple[str, ...] = field(default=(), kw_only=True)
    standard: str = field(default="", kw_only=True)

    @property
    def family(self) -> str:
        """The law of `standard`."""
        return self.special[0] if self.special else next(name for name in "UEZ" if name in self.formula)


SUPPORTS = {  # in the order of `shs.engine.runtime.tails`
    "U": (0.0, 1.0),
    "E": (0.0, math.inf),
    "Z": (-math.inf, math.inf),
    "gamma_quantile": (0.0, math.inf),
    "beta_quantile": (0.0, 1.0),
    "triangular_quantile": (0.0, 1.0),
}
_SHARE = "(X - low) / (high - low)"
_POSITIVE = ("shape > 0", "scale > 0")

# Each name has one form for each set of arguments that it accepts. `choice` and `empirical` take lists instead.
DISTRIBUTIONS: dict[str, tuple[Distribution, ...]] = {
    "uniform": (
        Distribution(
            ("low", "high"),
            ("low <= high",),
            "low + (high - low) * U",
            log_density="0",
            ends=("low", "high"),
            standard=_SHARE,
        ),
    ),
    "exponential": (
        Distribution(("mean",), ("mean >= 0",), "mean * E", log_density="-log(mean) - X / mean", standard="X / mean"),
        Distribution(
            ("rate",),
            ("rate >= 0",),
            "E / unsigned_rate",
            log_density="log(rate) - rate * X if rate > 0 else 0",
            standard="X * rate",
        ),
    ),
    "normal": (
        Distribution(
            ("mean", "sd"),
            ("sd >= 0",),
            "mean + sd * Z",
            log_density="-log(sd) - ((X - mean) / sd)^2 / 2",
            standard="(X - mean) / sd",
        ),
    ),
    "lognormal": (
        Distribution(
            ("mu", "sigma"),
            ("sigma >= 0",),
            "exp(mu + sigma * Z)",
            log_density="-log(sigma) - ((log(X) - mu) / sigma)^2 / 2",
            standard="(log(max(X, 1e-300)) - mu) / sigma",
        ),
    ),
    "gamma": (
        Distribution(
            ("shape", "scale"),
            _POSITIVE,
            "scale * Q",
            ("gamma_quantile", "shape"),
            log_density="shape * (log(X) - log(scale)) - X / scale",
            log_gammas=((-1, "shape"),),
            standard="X / scale",
        ),
    ),
    "weibull": (
        Distribution(
            ("shape", "scale"),
            _POSITIVE,
            "scale * E^(1 / shape)",
            log_density="log(shape) + shape * (log(X) - log(scale)) - (X / scale)^shape",
            standard="(max(X, 0) / scale)^shape",
        ),
    ),
    "pareto": (
        Distribution(
            ("shape", "scale"),
            _POSITIVE,
            "scale * exp(E / shape)",
            log_density="log(shape) - shape * (log(X) - log(scale))",
            ends=("scale",),
            standard="shape * log(max(X, 1e-300) / scale)",
        ),
    ),
    "triangular": (
        Distribution(
            ("low", "mode", "high"),
            ("low <= mode", "mode <= high", "low < high"),
            "low + (high - low) * Q",
            ("triangular_quantile", "(mode - low) / (high - low)"),
            log_density="-log(mode - low) if X < mode else -log(high - mode)",
            ends=("low", "high"),
            standard=_SHARE,
        ),
    ),
    "beta": (
        Distribution(
            ("a", "b"),
            ("a > 0", "b > 0"),
            "Q",
            ("beta_quantile", "a", "b"),
            log_density="a * log(X) + b * log(1 - X)",
            log_gammas=((1, "a + b"), (-1, "a"), (-1, "b")),
            standard="X",
        ),
    ),
    "bernoulli": (
        Distribution(
            ("p",),
            ("p >= 0", "p <= 1"),
            "1 if U > 1 - p else 0",
            discrete=True,
            log_density="log(p) if X > 0.5 else log(1 - p)",
        ),
    ),
    "binomial": (
        Distribution(
            ("n", "p"),
            ("n >= 0", "n == floor(n)", "p >= 0", "p <= 1"),
            "Q",
            ("binomial_quantile", "n", "p"),
            discrete=True,
            log_density="(X * log(p) if X > 0.5 else 0) + ((n - X) * log(1 - p) if X < n - 0.5 else 0)",
            ends=("n",),
        ),
    ),
    "poisson": (
        Distribution(
            ("mean",),
            ("mean >= 0",),
            "Q",
            ("poisson_quantile", "mean"),
            discrete=True,
            log_density="X * log(mean) - mean if X > 0.5 else -mean",
        ),
    ),
}
