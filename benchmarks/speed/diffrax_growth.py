"""growth.yaml in diffrax: Euler-Maruyama steps, with both gradients in forward mode. Usage: PATHS."""

import json
import sys
import time

import diffrax
import jax
import jax.numpy as jnp

jax.config.update("jax_enable_x64", True)
HORIZON, STEPS, THETA = 5.0, 500, (1.0, 0.4)


def path(theta: jax.Array, key: jax.Array) -> jax.Array:
    drift = diffrax.ODETerm(lambda t, x, _: theta[0] * x * (1 - x))
    noise = diffrax.ControlTerm(lambda t, x, _: theta[1] * x, diffrax.UnsafeBrownianPath((), key))
    terms = diffrax.MultiTerm(drift, noise)
    options = {"adjoint": diffrax.ForwardMode(), "max_steps": STEPS + 1}
    end = diffrax.diffeqsolve(terms, diffrax.Euler(), 0.0, HORIZON, HORIZON / STEPS, 0.2, **options).ys[-1]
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
