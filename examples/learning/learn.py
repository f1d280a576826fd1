"""A graph network learns power control without labels, and is ranked at two sizes."""

import jax
import jax.numpy as jnp
import numpy as np
from jax.example_libraries.optimizers import adam

import ibfd_pipeline as ibfd

LAYERS, WIDTH, STEPS, BATCH = 4, 16, 1000, 64


def graphs(networks):
    """The nodes' gains [seed, link] and the edges' [seed, link, link_tx], on the one subchannel."""
    model = ibfd.link_model(networks).squeeze("subchannel")
    return model.own_gain.values, model.coupling.values


def powers(weights, own, coupling):
    """In each layer, a link sums the messages of those that it hears, and of those that hear it."""
    layers, last = weights
    state = jnp.zeros((*own.shape, WIDTH))
    for layer in layers:
        message = jax.nn.sigmoid(4 * state - 2)
        sums = [own[..., None], coupling @ message, coupling.mT @ message]
        inputs = jnp.concatenate([state, *map(jnp.log1p, sums)], axis=-1)
        # A link counts by how it compares with the others, which carries over to other sizes.
        state = state + jnp.tanh((inputs - inputs.mean(axis=1, keepdims=True)) @ layer)
    return jax.nn.sigmoid(state @ last - 2)  # Each budget is 1 W.


def loss(weights, own, coupling):
    p = powers(weights, own, coupling)
    sinr = own * p / (1 + jnp.einsum("sij,sj->si", coupling, p))
    return -jnp.log2(1 + sinr).sum(axis=1).mean()


rng = np.random.default_rng(0)
untrained = rng.normal(0, 0.1, (LAYERS, 3 * WIDTH + 1, WIDTH)), rng.normal(0, 0.1, WIDTH)
begin, update, weights_of = adam(3e-3)


@jax.jit
def step(number, state, own, coupling):
    return update(number, jax.grad(loss)(weights_of(state), own, coupling), state)


own, coupling = graphs(ibfd.draw_suite("gaussian_10", seeds=2000))
state = begin(untrained)
for number in range(STEPS):
    chosen = rng.choice(len(own), BATCH)
    state = step(number, state, own[chosen], coupling[chosen])

for name in ("gaussian_10", "gaussian_20"):
    own, coupling = graphs(ibfd.load_suite(name))
    proposals = {
        "full power": 1.0,
        "the three strongest links": 1.0 * (own >= np.sort(own)[:, [-3]]),
        "untrained": powers(untrained, own, coupling),
        "trained": powers(weights_of(state), own, coupling),
    }
    ranks = {
        k: ibfd.benchmark(name, allocations={"flow_power_dl": p}) for k, p in proposals.items()
    }
    ranks["WMMSE"] = ibfd.benchmark(name, algorithm="wmmse", progress=False)
    for method, ranked in ranks.items():
        print(f"{name}: {ranked.share_of_best.mean():4.0%} by {method}")
