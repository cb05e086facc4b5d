"""The single node in diffrax, with jit, vmap and forward mode. Usage: diffrax_single_node.py PATHS"""

import json
import sys
import time

import diffrax
import jax
import jax.numpy as jnp
import optimistix

jax.config.update("jax_enable_x64", True)
HORIZON, CAPACITY = 1000.0, 2.0
Carry = tuple[jax.Array, ...]


def flow(t: jax.Array, y: jax.Array, args: Carry) -> jax.Array:
    rate, overflow, _ = args
    return jnp.stack([rate, y[0], overflow])


def meets_boundary(t: jax.Array, y: jax.Array, args: Carry, **_: object) -> jax.Array:
    return y[0] - args[2]


def path(capacity: jax.Array, key: jax.Array) -> jax.Array:
    """Mean workload and loss. One step of Heun's method is exact between events."""
    low, width, mean_gap = jnp.array([0.0, 0.5]), jnp.array([2.0, 1.2]), jnp.array([1.0, 2.0])

    def redraw(key: jax.Array, t: jax.Array | float) -> Carry:
        key, used = jax.random.split(key)
        u = jax.random.uniform(used, (2, 2))
        return key, low + width * u[0], t - mean_gap * jnp.log1p(-u[1])

    def segment(carry: Carry) -> Carry:
        t, y, side, rates, due, key = carry
        net, end = rates[0] - rates[1], jnp.minimum(due.min(), HORIZON)
        resting = side * net > 0
        target = jnp.where(resting, -1.0, jnp.where(net > 0, capacity, 0.0))
        solution = diffrax.diffeqsolve(
            diffrax.ODETerm(flow),
            diffrax.Heun(),
            t,
            end,
            HORIZON,
            y,
            args=(jnp.where(resting, 0.0, net), jnp.where(resting & (net > 0), net, 0.0), target),
            event=diffrax.Event(meets_boundary, optimistix.Newton(1e-9, 1e-9)),
            adjoint=diffrax.ForwardMode(),
            max_steps=2,
            throw=False,
        )
        met = solution.event_mask
        key, new_rates, new_due = redraw(key, end)
        jumps = ~met & (due == end)
        side = jnp.where(met, jnp.sign(net), jnp.where(resting, side, 0.0))
        rates, due = jnp.where(jumps, new_rates, rates), jnp.where(jumps, new_due, due)
        return jnp.where(met, solution.ts[-1], end), solution.ys[-1], side, rates, due, key

    key, rates, due = redraw(key, 0.0)
    start = jnp.array(0.0), jnp.zeros(3), jnp.array(-1.0), rates, due, key
    return jax.lax.while_loop(lambda carry: carry[0] < HORIZON, segment, start)[1][1:] / HORIZON


@jax.jit
@jax.vmap
def value_and_gradient(key: jax.Array) -> jax.Array:
    return jnp.concatenate(jax.jvp(lambda capacity: path(capacity, key), (CAPACITY,), (1.0,)))


if __name__ == "__main__":
    keys = jax.random.split(jax.random.key(0), int(sys.argv[1]))
    value_and_gradient(keys).block_until_ready()
    started = time.perf_counter()
    results = value_and_gradient(keys).block_until_ready()
    print(json.dumps({"seconds": time.perf_counter() - started, "means": results.mean(axis=0).tolist()}))
