"""`Pricing` for streams: a local search from several starts, and a branch and bound over levels."""

from collections.abc import Iterator

import numpy as np

from ibfd_pipeline import deadline
from ibfd_pipeline.arrays import BoolArray, FloatArray, IntArray
from ibfd_pipeline.model import rates
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.streams import factors_of
from ibfd_pipeline.optimise.pricing.deepening import PricingBound
from ibfd_pipeline.optimise.pricing.interface import Found, Prices, Starts, SubchannelBound
from ibfd_pipeline.optimise.pricing.streams import local_search
from ibfd_pipeline.optimise.pricing.streams.branch_and_bound import LevelSearch, Placed
from ibfd_pipeline.optimise.pricing.streams.problem import STREAM, StreamProblem

#: The columns that a subchannel may give in one round.
_KEPT = 3
#: The streams that a search flips, for each unit of its width.
_FLIPS = 2
#: The random starts of a deep round. The subchannels share them.
_DEEP_STARTS = 24
#: The powers of a random start lie within so many decades of their limits.
_DECADES = 3


class StreamPricing:
    def __init__(self, network: Network, is_usable: BoolArray, prices: Prices) -> None:
        self._network = network
        self._factors = factors = factors_of(network)
        usable = is_usable.reshape(network.subchannels, -1)[:, factors.service]
        is_kept = usable.any(axis=0)
        service, sender = factors.service[is_kept], factors.sender[is_kept]
        #: [stream]: its link, and the choice that puts it there.
        self._link, self._choice = network.places_of(service)

        #: [subchannel, stream]
        self._streams = streams = np.zeros((network.subchannels, len(service)), STREAM)
        streams["own_gain"] = network.service_gain.reshape(network.subchannels, -1)[:, service]
        streams["self_gain"] = factors.self_gain[:, is_kept]
        streams["power_max"] = network.power_max[sender] * usable[:, is_kept]
        streams["power_price"] = prices.per_watt[sender]
        for name in ("per_nat", "per_nat_to_minimum", "rate_min", "per_block"):
            streams[name] = getattr(prices, name).take(service)
        with np.errstate(over="ignore"):
            streams["sinr_min"] = rates.sinr_for(streams["rate_min"])
        for kind, name in enumerate(("hears", "feeds", "draws", "end")):
            streams[name] = factors.first[is_kept, kind]
        self._sinr_counted = float(rates.sinr_for(prices.counted_rate))

    def search(
        self, starts: Starts, turn: int, *, is_deep: bool = False, is_fixed: BoolArray | None = None
    ) -> Found:
        value = np.zeros((self._network.subchannels, _KEPT))
        power = np.zeros((*value.shape, len(self._link)))
        rng = np.random.default_rng(turn)
        for k in np.flatnonzero(self._streams["power_max"].any(axis=1)).tolist():
            if value.any() and deadline.has_passed():
                break
            problem = self._problem(k)
            stored = self._on_streams(starts.choice[k], starts.power[k]) * (
                problem.streams.power_max > 0
            )
            if is_fixed is not None and is_fixed[k]:
                problem, begins = _with_only(problem, stored[0] > 0), iter(stored[:1])
                flips = 0
            else:
                begins = self._begins(problem, stored, starts.single_links, is_deep, rng)
                flips = min(_FLIPS * starts.width, len(self._link))
            scratch = local_search.new_scratch(problem)
            for begin in begins:
                first = int(rng.integers(len(begin)))
                _keep(
                    local_search.improve(problem, scratch, begin, first, flips),
                    begin,
                    value[k],
                    power[k],
                )
        return Found(value, *self._on_links(power))

    def bound(self, subchannel: int, known: float, bound: float) -> SubchannelBound:
        return PricingBound(
            LevelSearch, Placed(self._problem(subchannel), self._on_links), known, bound
        )

    def best_directions(self, near: Allocation, rng: np.random.Generator) -> BoolArray:
        """A linear link model has only downlinks."""
        return np.repeat([[True], [False]], self._network.users, axis=1)

    def _problem(self, k: int) -> StreamProblem:
        return StreamProblem(
            streams=self._streams[k].view(np.recarray),
            level=self._factors.level,
            weight=self._factors.weight[k],
            first_budget=self._factors.first_budget,
            levels=self._factors.levels,
            sinr_counted=self._sinr_counted,
            sinr_max=self._network.sinr_max,
        )

    def _begins(
        self,
        problem: StreamProblem,
        stored: FloatArray,
        single_links: int,
        is_deep: bool,
        rng: np.random.Generator,
    ) -> Iterator[FloatArray]:
        """The powers of each start: the stored columns, single streams, and random columns."""
        most = problem.streams.power_max
        yield from (begin for place, begin in enumerate(stored) if not place or begin.any())
        for stream in rng.permutation(np.flatnonzero(most))[:single_links]:
            yield most * (np.arange(len(most)) == stream)
        for _ in range(max(_DEEP_STARTS // self._network.subchannels, 2) if is_deep else 0):
            if deadline.has_passed():
                return
            is_on = rng.random(len(most)) < rng.uniform(0.2, 1.2)
            yield most * is_on * 10 ** rng.uniform(-_DECADES, 0, len(most))

    def _on_streams(self, choice: IntArray, power: FloatArray) -> FloatArray:
        """[..., stream]: their powers in the columns [..., link]."""
        return np.ascontiguousarray(
            power[..., self._link] * (choice[..., self._link] == self._choice)
        )

    def _on_links(self, power: FloatArray) -> tuple[IntArray, FloatArray]:
        """The choices and the powers [..., link] of the columns with this `power` [..., stream]."""
        shape = *power.shape[:-1], self._network.links
        choice, by_link = np.full(shape, -1), np.zeros(shape)
        *column, stream = np.nonzero(power)
        choice[*column, self._link[stream]] = self._choice[stream]
        by_link[*column, self._link[stream]] = power[*column, stream]
        return choice, by_link


def _with_only(problem: StreamProblem, is_kept: BoolArray) -> StreamProblem:
    streams = problem.streams.copy()
    streams.power_max *= is_kept
    return problem._replace(streams=streams)


def _keep(value: float, power: FloatArray, values: FloatArray, powers: FloatArray) -> None:
    """Let a column replace a worse one with the same streams, or else the subchannel's worst."""
    is_alike = ((powers > 0) == (power > 0)).all(axis=1)
    place = is_alike.argmax() if is_alike.any() else values.argmin()
    if value > values[place]:
        values[place] = value
        powers[place] = power
