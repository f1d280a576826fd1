"""Problem (37) written plainly in cvxpy, over all its variables: a peer in time, and a check."""

import time
import warnings

import cvxpy as cp
import numpy as np
from scipy import sparse

import ibfd_pipeline as ibfd
from ibfd_pipeline.algorithms.mm.relaxed import Iterate
from ibfd_pipeline.arrays import BoolArray, FloatArray
from ibfd_pipeline.channels.inheritance import with_settings
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.allocation_input import ALLOCATION
from ibfd_pipeline.model.network import Network


def gain_matrices(network: Network) -> tuple[FloatArray, sparse.csr_array]:
    """Own gains and interference over the powers [subchannel, direction, cell, user], flattened."""
    uplink, cell, user = np.indices((2, network.cells, network.users)).reshape(3, -1)
    sender = np.where(uplink, network.cells + user, cell)
    receiver = np.where(uplink, cell, network.cells + user)
    other_cell, other_user, other_way = (x[:, None] != x for x in (cell, user, uplink))
    between_cells = other_cell & (other_user | (uplink[:, None] == 1))
    disturbs = between_cells | (~other_cell & ~other_user & other_way)
    blocks = [sparse.csr_array(g[sender, receiver[:, None]] * disturbs) for g in network.cross_gain]
    return network.own_gain.ravel(), sparse.block_diag(blocks, format="csr")


def all_powers(at: Iterate) -> FloatArray:
    """p and q [subchannel, direction, cell, user], in W."""
    power = np.zeros(at.working.shape)
    power[at.working] = at.sent
    return power


def direct_step(
    at: Iterate, target: float, penalty: float, counted: BoolArray | None = None
) -> FloatArray:
    """The powers that solve (37) at a binary iterate. Only links that are `counted` have a rate."""
    network, shape, before = at.network, at.working.shape, all_powers(at).ravel()
    own, cross = gain_matrices(network)
    noise = 1 + cross @ before
    total = noise + own * before
    received = sparse.diags_array(1 / total) @ (cross + sparse.diags_array(own))
    unit = 1 / np.maximum(received.max(axis=0).toarray().ravel(), 1)

    x = cp.multiply(unit, cp.Variable(before.size, nonneg=True))
    tangent = np.log(noise) + (cross @ x + 1 - noise) / noise
    rate = (cp.log(received @ x + 1 / total) + np.log(total) - tangent) / np.log(2)
    if counted is not None:
        rate = cp.multiply(counted.ravel(), rate)
    rate, power = (cp.reshape(flat, shape, order="C") for flat in (rate, x))
    # At a binary point, the linearised penalty is λ times the distance that a moves.
    moved = cp.Variable(at.share.shape, nonneg=True) / max(penalty, 1)
    a = at.share + cp.multiply(1 - 2 * at.share, moved)
    p, q, cells = power[:, 0], power[:, 1], network.cells
    senders = np.broadcast_to(network.transmitter.reshape(shape[1:]), shape)
    budget = network.power_max[senders].swapaxes(0, 1)
    constraints = [
        cp.sum(rate) >= target,
        cp.sum(p, axis=(0, 2)) <= network.power_max[:cells],
        cp.sum(q, axis=(0, 1)) <= network.power_max[cells:],
        p <= cp.multiply(a, budget[0]),
        q <= cp.multiply(a, budget[1]),
        cp.sum(rate, axis=(0, 2)) >= network.rate_min.reshape(2, -1),
        cp.sum(a, axis=2) <= 1,
        cp.sum(a, axis=1) <= 1,
    ]
    drawn = network.power.per_watt[senders].ravel() @ x
    problem = cp.Problem(cp.Minimize(drawn + penalty * cp.sum(moved)), constraints)
    with warnings.catch_warnings(action="ignore"):
        problem.solve(solver=cp.CLARABEL, accept_unknown=True)
    return power.value


def network_of(channels, **settings) -> Network:
    return Network.build(*with_settings(channels, settings))


def direct_seconds() -> float:
    """The CPU time of one direct iteration at the paper's size: the median over three networks."""
    times = []
    for seed in range(3):
        channels = ibfd.draw_channels(seed)
        result, network = ibfd.solve(channels, deltas=[]), network_of(channels)
        peak = Allocation.read({name: result[f"peak_{name}"] for name in ALLOCATION}, network)
        at = Iterate.at(network, peak)
        start = time.process_time()
        direct_step(at, 0.99 * at.rate, penalty=1)
        times.append(time.process_time() - start)
    return float(np.median(times))
