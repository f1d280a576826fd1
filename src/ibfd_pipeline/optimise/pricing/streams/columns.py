"""What a column of streams achieves."""

from functools import cache

import numpy as np

from ibfd_pipeline.arrays import FloatArray, IntArray
from ibfd_pipeline.compiling import in_place_kernel
from ibfd_pipeline.model import rates
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.streams import DRAWS, FEEDS, HEARS, Factors, streams_of
from ibfd_pipeline.optimise.pricing.interface import RATE_STEP, Columns, NewColumns


def scored(network: Network, new: NewColumns) -> Columns:
    """A service that the network does not allow gets no rate."""
    is_allowed = network.is_open[..., None, None] & network.may_serve
    factors, _ = streams_of(network, is_allowed)
    service = network.services(new.choice)
    is_on = service >= 0
    stream = factors.service.searchsorted(service).clip(max=len(factors.service) - 1)
    stream[factors.service[stream] != service] = -1
    disturbance = np.ones(service.shape)
    _add_disturbance(factors, new, stream, np.zeros(factors.levels), disturbance)
    gain = network.service_gain.reshape(network.subchannels, -1)[new.subchannel[:, None], service]
    rate = rates.bits(gain * new.power * (stream >= 0) / disturbance, network.sinr_max)
    rate *= network.data_share

    sender, _, flow = network.endpoints(new.choice)
    utility = network.utility
    weight = np.zeros_like(utility.weight) if utility.is_fair else utility.weight
    member = np.where(is_on, network.members(new.choice), -1)
    down, up = np.split(member, 2, axis=1)
    up[up == down] = -1
    pattern = _hashed(np.c_[new.subchannel, new.choice])
    rough_rate = (np.log(rate + 1e-30) / RATE_STEP).astype(np.int64)
    return Columns(
        subchannel=new.subchannel,
        pattern=pattern,
        variant=_hashed(np.c_[pattern, rough_rate]),
        choice=new.choice,
        service=service.astype(np.int32),
        sender=np.where(is_on, sender, -1).astype(np.int32),
        flow=np.where(is_on, flow, -1).astype(np.int32),
        member=member.astype(np.int32),
        power=new.power,
        rate=rate,
        utility=(weight[flow] * rate).sum(axis=1),
        dynamic_power=(network.power.per_watt[sender] * new.power).sum(axis=1),
    )


def _hashed(rows: IntArray) -> IntArray:
    """[row]: above 0. A collision would cost the search a choice, and nothing more."""
    return 1 + (rows @ _multipliers(rows.shape[1])) % 2**53


@cache
def _multipliers(count: int) -> IntArray:
    return np.random.default_rng(0).integers(2**62, size=count)


@in_place_kernel
def _add_disturbance(
    factors: Factors, new: NewColumns, stream: IntArray, level: FloatArray, total: FloatArray
) -> None:
    """Add to `total` [column, link] what each link hears, of itself too. `level` is scratch."""
    for c, subchannel in enumerate(new.subchannel):
        k = factors.row[subchannel]
        for one in range(len(level)):
            level[one] = 0.0
        for link, s in enumerate(stream[c]):
            if s >= 0:
                for entry in range(factors.first[s, FEEDS], factors.first[s, DRAWS + 1]):
                    level[factors.level[entry]] += factors.weight[k, entry] * new.power[c, link]
        for link, s in enumerate(stream[c]):
            if s >= 0:
                total[c, link] += factors.self_gain[k, s] * new.power[c, link]
                for entry in range(factors.first[s, HEARS], factors.first[s, FEEDS]):
                    total[c, link] += factors.weight[k, entry] * level[factors.level[entry]]
