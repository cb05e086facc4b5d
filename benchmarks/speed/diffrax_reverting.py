"""reverting.yaml in diffrax, with both gradients in forward mode. Usage: PATHS euler|heun STEPS."""

import json
import sys
import time

import diffrax
import jax
import jax.numpy as jnp

jax.config.update("jax_enable_x64", True)
HORIZON, THETA, IS_HEUN, STEPS = 2.0, (1.0, 0.4), sys.argv[2] == "heun", int(sys.argv[3])


def path(theta: jax.Array, key: jax.Array) -> jax.Array:
    """Heun's steps follow Stratonovich, so their drift is corrected."""
    drift = diffrax.ODETerm(lambda t, x, _: theta[0] * (1 - x) - IS_HEUN * theta[1] ** 2 * x / 2)
    noise = diffrax.ControlTerm(lambda t, x, _: theta[1] * x, diffrax.UnsafeBrownianPath((), key))
    terms, solver = diffrax.MultiTerm(drift, noise), diffrax.Heun() if IS_HEUN else diffrax.Euler()
    options = {"adjoint": diffrax.ForwardMode(), "max_steps": STEPS + 1}
    end = diffrax.diffeqsolve(terms, solver, 0.0, HORIZON, HORIZON / STEPS, 0.2, **options).ys[-1]
    return jnp.array([end, end**2])


@jax.jit
@jax.vmap
def values_and_gradients(key: jax.Array) -> jax.Array:
    gradients, values = jax.jacfwd(lambda theta: (path(theta, key),) * 2, has_aux=True)(jnp.array(THETA))
    return jnp.concatenate([values, gradients.ravel()])


if __name__ == "__main__":
    keys = jax.random.split(jax.random.key(0), int(sys.argv[1]))
    values_and_gradients(keys).block_until_ready()
    started = time.perf_counter()
    results = values_and_gradients(keys).block_until_ready()
    print(json.dumps({"seconds": time.perf_counter() - started, "means": results.mean(axis=0).tolist()}))
