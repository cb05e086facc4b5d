"""The named distributions: their arguments, valid ranges and how each is drawn."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Distribution:
    """`formula` turns a standard variate into a draw: U is uniform on (0, 1), E is Exp(1) and Z is normal.

    It increases with the variate, so its derivative in an argument is that of the quantile function. With `special`,
    Q in the formula is that function of `shs.engine.runtime.quantiles`, at U and the arguments after its name.
    """

    arguments: tuple[str, ...]
    requirements: tuple[str, ...]
    formula: str
    special: tuple[str, ...] = ()
    discrete: bool = False


_POSITIVE = ("shape > 0", "scale > 0")

# Each name has one form for each set of arguments that it accepts. `choice` and `empirical` take lists instead.
DISTRIBUTIONS: dict[str, tuple[Distribution, ...]] = {
    "uniform": (Distribution(("low", "high"), ("low <= high",), "low + (high - low) * U"),),
    "exponential": (
        Distribution(("mean",), ("mean >= 0",), "mean * E"),
        Distribution(("rate",), ("rate > 0",), "E / rate"),
    ),
    "normal": (Distribution(("mean", "sd"), ("sd >= 0",), "mean + sd * Z"),),
    "lognormal": (Distribution(("mu", "sigma"), ("sigma >= 0",), "exp(mu + sigma * Z)"),),
    "gamma": (Distribution(("shape", "scale"), _POSITIVE, "scale * Q", ("gamma_quantile", "shape")),),
    "weibull": (Distribution(("shape", "scale"), _POSITIVE, "scale * E^(1 / shape)"),),
    "pareto": (Distribution(("shape", "scale"), _POSITIVE, "scale * exp(E / shape)"),),
    "triangular": (
        Distribution(
            ("low", "mode", "high"),
            ("low <= mode", "mode <= high", "low < high"),
            "low + (high - low) * Q",
            ("triangular_quantile", "(mode - low) / (high - low)"),
        ),
    ),
    "beta": (Distribution(("a", "b"), ("a > 0", "b > 0"), "Q", ("beta_quantile", "a", "b")),),
    "bernoulli": (Distribution(("p",), ("p >= 0", "p <= 1"), "1 if U > 1 - p else 0", discrete=True),),
    "poisson": (Distribution(("mean",), ("mean >= 0",), "Q", ("poisson_quantile", "mean"), discrete=True),),
}
