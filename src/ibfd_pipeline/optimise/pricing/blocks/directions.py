"""Which users should send, in a slot in which each user either receives or sends."""

import numpy as np

from ibfd_pipeline.arrays import BoolArray, FloatArray
from ibfd_pipeline.model import rates
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.optimise.pricing.blocks.problem import PricingProblem

#: The estimates vary by about this share, so that successive slots try different directions.
_VARIATION = 0.03
#: A guess frees all users of their present directions, or else about this share of them.
_FEW = 0.2


def best_directions(
    network: Network, problems: PricingProblem, near: Allocation, rng: np.random.Generator
) -> BoolArray:
    """[direction, user]: each user's direction.

    All begin as receivers. One by one, the user who gains most by sending changes sides.
    Every other time, most users keep the sides that they have in the `near` slot.
    """
    cells = network.cells
    users = np.arange(network.users)
    value = _values_alone(network, problems, near)
    value *= rng.lognormal(0, _VARIATION, value.shape[1:])
    down, up = value[:, :cells], value[:, cells:]
    is_free = rng.random(network.users) < rng.choice([_FEW, 1])
    sends = ~down.any(axis=(0, 1)) | (np.isin(users, near.user[:, cells:]) & ~is_free)
    must_receive = np.isin(users, near.user[:, :cells]) & ~is_free
    while True:
        receiving = down * ~sends
        best_receiver = receiving.max(axis=2, keepdims=True)
        runner_up = np.where(receiving == best_receiver, 0, receiving).max(axis=2, keepdims=True)
        best_sender = (up * sends).max(axis=2, keepdims=True)
        won = (up - best_sender).clip(0)
        lost = (receiving - runner_up).clip(0)
        gain = np.where(sends | must_receive, 0, (won - lost).sum(axis=(0, 1)))
        if gain.max() <= 0:
            return np.array([~sends, sends])
        sends[gain.argmax()] = True


def _values_alone(network: Network, problems: PricingProblem, near: Allocation) -> FloatArray:
    """[subchannel, link, user]: its value at its best power, under the other cells of `near`."""
    cells = network.cells
    subchannel = np.arange(network.subchannels)[:, None]
    senders = network.endpoints(near.user)[0]
    by_link = problems.cross_gain[subchannel, senders] * near.power[..., None]
    by_cell = by_link[:, :cells] + by_link[:, cells:]
    from_others = np.tile(by_cell.sum(axis=1, keepdims=True) - by_cell, (1, 2, 1))
    interference = np.take_along_axis(from_others, network.receiver[None], axis=2)
    gain = problems.own_gain / (1 + interference)

    effective_noise = 1 / np.maximum(gain, 1e-200)
    price = problems.power_price[network.transmitter]
    power = rates.water_filling_power(problems.rate_weight, price, effective_noise)
    power = power.clip(0, network.power_max[network.transmitter])
    power = np.minimum(power, min(network.sinr_max, 1e100) * effective_noise)
    return problems.rate_weight * rates.nats(gain * power) - price * power
