"""`wmmse`: the weighted MMSE method of Shi, Razaviyayn, Luo and He (2011), for single antennas.

It raises the weighted sum rate by block coordinate descent on the receivers u, the weights of their
errors, and the amplitudes v = √power. It knows neither minimum rates nor the cost of power.
"""

from collections.abc import Iterator

import numpy as np

from ibfd_pipeline.algorithms.instance import Instance
from ibfd_pipeline.algorithms.problem import Candidate
from ibfd_pipeline.arrays import FloatArray, IntArray
from ibfd_pipeline.model import rates
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.scoring import score, totals
from ibfd_pipeline.optimise.association import strength_db
from ibfd_pipeline.optimise.power_control.least_powers import trimmed

#: It has converged when an iteration gains less than this share, or after so many.
_CONVERGED = 1e-8
_MOST_ITERATIONS = 2000


def propose(problem: Instance) -> Iterator[Candidate]:
    """One point."""
    network = problem.network
    user = _best_links(network) if network.schedule is None else network.schedule
    power, efficiencies = _powers(network, user)
    allocation = trimmed(network, Allocation(user, power))
    if not problem.settings.allow_outage and len(score(network, allocation).short_users):
        problem.notes.append("wmmse ignores minimum rates: set them to 0, or allow_outage=true.")
    yield Candidate(allocation, trace=efficiencies)


def _best_links(network: Network) -> IntArray:
    """[subchannel, link]: each block goes to its link of the highest weighted rate.

    Users join their strongest cells. Rates are taken without interference, at budgets over K.
    """
    cells, users = network.cells, network.users
    is_serving = np.arange(cells)[:, None] == strength_db(network).argmax(axis=0)
    snr = network.usable_gain * network.power_max[network.transmitter] / network.subchannels
    weight = network.by_link(network.utility.weight) * np.tile(is_serving, (2, 1))
    # Of several links at the cap, the strongest is best.
    value = weight * (rates.bits(snr, network.sinr_max) + 1e-9 * rates.nats(snr))
    value = value.reshape(-1, 2, cells, users).swapaxes(1, 2).reshape(-1, cells, 2 * users)
    direction, user = np.divmod(value.argmax(axis=2), users)
    user = np.where(value.max(axis=2) > 0, user, -1)
    return np.concatenate([np.where(direction == way, user, -1) for way in (0, 1)], axis=1)


def _powers(network: Network, user: IntArray) -> tuple[FloatArray, list[float]]:
    """From equal shares of the full budgets to convergence; and the efficiency by iteration."""
    sender, _, flow = network.endpoints(user)
    subchannel, link = np.ogrid[: len(user), : user.shape[1]]
    own = network.usable_gain[subchannel, link, user] * (user >= 0)
    self_gain = np.asarray(network.self_gains(user))[..., None]
    cross = np.where(link == link.T, self_gain, network.link_gains(user))
    is_on = own > 0
    weight = np.where(is_on, network.utility.weight[flow], 0)
    # [subchannel, link]: its one budget, and the watts with which it would fill that.
    budget, filling = (of_node[sender, 0] for of_node in network.budgets.of_nodes)
    limit = network.budgets.limit
    links_on = totals(budget, is_on.astype(float), len(limit))
    power = np.where(is_on, filling / links_on.clip(1)[budget], 0)
    unit = filling / limit[budget]
    before = 0.0
    efficiencies = []
    while True:
        i_plus_n = 1 + np.einsum("kij,kj->ki", cross, power)
        sinr = own * power / i_plus_n
        rate = rates.bits(sinr, network.sinr_max)
        consumed = network.power.consumed(network.power.amplifiers(sender, power))
        efficiencies.append(rate.sum() / consumed)
        utility = (weight * rate).sum()
        if abs(utility - before) <= _CONVERGED * utility or len(efficiencies) > _MOST_ITERATIONS:
            return power, efficiencies
        receiver = np.sqrt(own * power) / (own * power + i_plus_n)
        error_weight = weight * (1 + sinr)
        charge = error_weight * receiver**2
        quadratic = charge * own + np.einsum("kij,ki->kj", cross, charge)
        # In this unit of power, each link has the weight 1 in its budget.
        linear = error_weight * receiver * np.sqrt(own * unit)
        power = unit * _within_budgets(linear, quadratic * unit, budget, limit)
        # Power beyond the cap would only disturb.
        power = np.minimum(power, network.sinr_max * i_plus_n / (own + 1e-30))
        before = utility


def _within_budgets(
    linear: FloatArray, quadratic: FloatArray, budget: IntArray, limit: FloatArray
) -> FloatArray:
    """The powers v², with v = linear / (quadratic + μ) at the least μ that meets each budget.

    1 / √(Σ v²) is nearly linear in μ, so Newton's method on it needs few steps.
    """
    quadratic = quadratic + 1e-300 + 1e-30 * linear
    multiplier = np.zeros(len(limit))
    for _ in range(50):
        denominator = quadratic + multiplier[budget]
        power = (linear / denominator) ** 2
        sent = totals(budget, power, len(limit))
        if (sent <= limit * (1 + 1e-9)).all():
            break
        slope = totals(budget, power / denominator, len(limit)).clip(1e-300)
        multiplier += sent / slope * (np.sqrt(sent / limit) - 1).clip(0)
    return power / np.maximum(sent / limit, 1)[budget]
