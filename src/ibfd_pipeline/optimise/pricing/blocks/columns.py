"""What a column of resource blocks achieves."""

import numpy as np

from ibfd_pipeline.arrays import FloatArray
from ibfd_pipeline.compiling import in_place_kernel, inlined
from ibfd_pipeline.model import rates
from ibfd_pipeline.model.links import endpoints
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.optimise.pricing.interface import RATE_STEP, Columns, NewColumns


def scored(network: Network, new: NewColumns) -> Columns:
    count = len(new.subchannel)
    service, sender, flow, member = np.full((4, *new.choice.shape), -1, np.int32)
    columns = Columns(
        subchannel=new.subchannel,
        pattern=new.subchannel + 1,
        variant=new.subchannel + 1,
        choice=new.choice,
        service=service,
        sender=sender,
        flow=flow,
        member=member,
        power=new.power,
        rate=np.zeros(new.choice.shape),
        utility=np.zeros(count),
        dynamic_power=np.zeros(count),
    )
    utility = network.utility
    weight = np.zeros_like(utility.weight) if utility.is_fair else utility.weight
    per_watt = network.power.per_watt
    _fill(columns, network.own_gain, network.cross_gain, weight, per_watt, network.sinr_max)
    return columns


@inlined
def _hashed(before: int, number: int) -> int:
    """Above 0. A collision would cost the search a choice, and nothing more."""
    return 1 + (before * 1_000_003 + number) % 8_796_093_022_151


@in_place_kernel
def _fill(
    columns: Columns,
    own_gain: FloatArray,
    cross_gain: FloatArray,
    weight: FloatArray,
    per_watt: FloatArray,
    sinr_max: float,
) -> None:
    """Work out all that follows from the columns' subchannels, users and powers."""
    _, links, users = own_gain.shape
    cells = links // 2
    user = columns.choice
    power = columns.power
    for c in range(len(user)):
        k = columns.subchannel[c]
        for link in range(links):
            n = user[c, link]
            if n >= 0:
                direction, cell = divmod(link, cells)
                sender, receiver = endpoints(link, n, cells)
                interference_plus_noise = 1.0
                for other in range(links):
                    if other != link and user[c, other] >= 0:
                        interferer = endpoints(other, user[c, other], cells)[0]
                        heard = cross_gain[k, interferer, receiver] * power[c, other]
                        interference_plus_noise += heard
                signal = own_gain[k, link, n] * power[c, link]
                columns.rate[c, link] = rates.bits(signal / interference_plus_noise, sinr_max)
                columns.service[c, link] = link * users + n
                columns.sender[c, link] = sender
                columns.flow[c, link] = direction * users + n
                if direction == 0 or n != user[c, cell]:
                    columns.member[c, link] = cell * users + n
                columns.utility[c] += weight[columns.flow[c, link]] * columns.rate[c, link]
                columns.dynamic_power[c] += per_watt[sender] * power[c, link]
            rough_rate = int(np.log(columns.rate[c, link] + 1e-30) / RATE_STEP) % 1000
            columns.pattern[c] = _hashed(columns.pattern[c], n + 1)
            columns.variant[c] = _hashed(columns.variant[c], 1000 * (n + 1) + rough_rate)
