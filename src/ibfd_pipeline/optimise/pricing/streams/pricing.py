"""`Pricing` for streams: a local search from several starts, and a branch and bound over levels."""

from collections.abc import Iterator

import numpy as np

from ibfd_pipeline import deadline
from ibfd_pipeline.arrays import BoolArray, FloatArray, IntArray
from ibfd_pipeline.model import rates
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.network import Network
from ibfd_pipeline.model.scoring import link_sinrs, totals
from ibfd_pipeline.model.streams import streams_of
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
#: A guess of the directions varies by about this share. It frees all users, or about `_FEW`.
_VARIATION = 0.1
_FEW = 0.2


class StreamPricing:
    def __init__(self, network: Network, is_usable: BoolArray, prices: Prices) -> None:
        self._network = network
        self._factors, self._rivalry = factors, rivalry = streams_of(network, is_usable)
        service, sender = factors.service, factors.sender
        #: [stream]: its link, and the choice that puts it there.
        self._link, self._choice = network.places_of(service)

        def of_streams(by_service: np.ndarray) -> np.ndarray:
            return by_service.reshape(network.subchannels, -1)[:, service]

        #: [subchannel, stream]
        self._streams = streams = np.zeros((network.subchannels, len(service)), STREAM)
        streams["own_gain"] = of_streams(network.service_gain)
        streams["self_gain"] = factors.self_gain[factors.row]
        streams["power_max"] = network.power_max[sender] * of_streams(is_usable)
        streams["power_price"] = prices.per_watt[sender]
        streams["entry_price"] = of_streams(np.tile(prices.linking, (1, 2, 1)))
        # Here a rate is ln(1 + SINR), of which the flow gets its `data_share`.
        share = network.data_share
        streams["per_nat"] = share * prices.per_nat.take(service)
        streams["per_nat_to_minimum"] = share * prices.per_nat_to_minimum.take(service)
        streams["per_block"] = prices.per_block.take(service)
        cap = network.rate_cap * rates.NATS_PER_BIT
        streams["rate_min"] = np.minimum(prices.rate_min.take(service) / share, cap)
        with np.errstate(over="ignore"):
            streams["sinr_min"] = rates.sinr_for(streams["rate_min"])
        self._sinr_counted = float(rates.sinr_for(prices.counted_rate / share))
        for kind, name in enumerate(("hears", "feeds", "draws", "end")):
            streams[name] = factors.first[:, kind]
        streams["first_rival"], streams["end_of_rivals"] = rivalry.first[:-1], rivalry.first[1:]
        for name in ("group", "ear", "partner"):
            streams[name] = getattr(rivalry, name)
        self._firsts: dict[tuple[int, bytes], int] = {}

    def first_equal(self, subchannel: int) -> int:
        key = self._factors.row[subchannel], self._streams[subchannel].tobytes()
        return self._firsts.setdefault(key, subchannel)

    def search(
        self, starts: Starts, turn: int, *, is_deep: bool = False, is_fixed: BoolArray | None = None
    ) -> Found:
        value = np.zeros((self._network.subchannels, _KEPT))
        power = np.zeros((*value.shape, len(self._link)))
        rng = np.random.default_rng(turn)
        stored = self._on_streams(starts.choice, starts.power)
        stored *= self._streams["power_max"][:, None] > 0
        #: The subchannels that have the same problem and the same starts are searched once.
        alike: dict[tuple[int, bool, bytes], list[int]] = {}
        for k in np.flatnonzero(self._streams["power_max"].any(axis=1)).tolist():
            fixed = is_fixed is not None and bool(is_fixed[k])
            alike.setdefault((self.first_equal(k), fixed, stored[k].tobytes()), []).append(k)

        random_starts = max(_DEEP_STARTS // max(len(alike), 1), 2) if is_deep else 0
        for (_, fixed, _), (k, *others) in alike.items():
            if value.any() and deadline.has_passed():
                break
            problem = self._with_own_terms_apart(k)
            if fixed:
                problem.streams.power_max *= stored[k, 0] > 0
                begins, flips = iter(stored[k, :1]), 0
            else:
                begins = _begins(problem, stored[k], starts.single_links, random_starts, rng)
                flips = min(_FLIPS * starts.width, len(self._link))
            scratch = local_search.new_scratch(problem)
            for begin in begins:
                first = int(rng.integers(len(begin)))
                reached = local_search.improve(problem, scratch, begin, first, flips)
                _keep(reached, begin, value[k], power[k])
            value[others], power[others] = value[k], power[k]
        return Found(value, *self._on_links(power))

    def bound(self, subchannel: int, known: float, bound: float) -> SubchannelBound:
        return PricingBound(
            LevelSearch, Placed(self._problem(subchannel), self._on_links), known, bound
        )

    def best_directions(self, near: Allocation, rng: np.random.Generator) -> BoolArray:
        """By what each flow adds, if both directions are allowed. Often most keep their sides."""
        network = self._network
        starts = Starts(near.choice[:, None], near.power[:, None], single_links=0, width=0)
        _, both = self.search(starts, turn=0).best()
        gain = network.link_gains(both.choice)
        sinr = np.minimum(
            link_sinrs(gain, both.power, network.self_gains(both.choice)), network.sinr_max
        )
        worth = np.zeros(network.links)
        worth[self._link] = self._streams["per_nat"][0]
        # At its best power, a stream pays the worth of SINR / (1 + SINR) for its watts.
        surplus = worth * (rates.nats(sinr) - sinr / (1 + sinr))
        by_flow = totals(network.endpoints(both.choice)[2], surplus, 2 * network.users)
        by_flow *= rng.lognormal(0, _VARIATION, len(by_flow))
        is_kept = np.tile(rng.random(network.users) > rng.choice([_FEW, 1]), 2)
        is_in_use = totals(network.endpoints(near.choice)[2], near.power, len(by_flow)) > 0
        down, up = np.where(is_kept & is_in_use, np.inf, by_flow).reshape(2, -1)
        return np.array([down >= up, down < up])

    def _problem(self, k: int) -> StreamProblem:
        return StreamProblem(
            streams=self._streams[k].view(np.recarray),
            level=self._factors.level,
            weight=self._factors.weight[self._factors.row[k]],
            rival=self._rivalry.rival,
            first_budget=self._factors.first_budget,
            levels=self._factors.levels,
            sinr_counted=self._sinr_counted,
            sinr_max=self._network.sinr_max,
        )

    def _with_own_terms_apart(self, k: int) -> StreamProblem:
        """A copy of the problem, in which a stream's response knows what it adds to its levels."""
        streams = self._streams[k].copy()
        streams["overlap"] = self._factors.overlap[self._factors.row[k]]
        streams["self_gain"] += streams["overlap"]
        return self._problem(k)._replace(streams=streams.view(np.recarray))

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


def _begins(
    problem: StreamProblem,
    stored: FloatArray,
    single_links: int,
    random_starts: int,
    rng: np.random.Generator,
) -> Iterator[FloatArray]:
    """The powers of each start: the stored columns, single streams, and random columns."""
    most = problem.streams.power_max
    yield from (begin for place, begin in enumerate(stored) if not place or begin.any())
    for stream in rng.permutation(np.flatnonzero(most))[:single_links]:
        yield most * (np.arange(len(most)) == stream)
    for _ in range(random_starts):
        if deadline.has_passed():
            return
        is_on = rng.random(len(most)) < rng.uniform(0.2, 1.2)
        yield most * is_on * 10 ** rng.uniform(-_DECADES, 0, len(most))


def _keep(value: float, power: FloatArray, values: FloatArray, powers: FloatArray) -> None:
    """Let a column replace a worse one with the same streams, or else the subchannel's worst."""
    is_alike = ((powers > 0) == (power > 0)).all(axis=1)
    place = is_alike.argmax() if is_alike.any() else values.argmin()
    if value > values[place]:
        values[place] = value
        powers[place] = power
