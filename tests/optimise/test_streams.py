"""The pricing of streams, against brute force and sampled points."""

import numpy as np
import pytest
from link_reference import Links, utility

import ibfd_pipeline as ibfd
from benchmarks.direct import network_of
from ibfd_pipeline.optimise.pricing.interface import Prices, Starts
from ibfd_pipeline.optimise.pricing.kinds import pricing_of
from ibfd_pipeline.optimise.pricing.racing import Race
from ibfd_pipeline.optimise.pricing.streams import boxes, chords, splits
from ibfd_pipeline.optimise.pricing.streams.boxes import HIGH, LOW, MULTIPLIER
from ibfd_pipeline.optimise.pricing.streams.pricing import StreamPricing
from ibfd_pipeline.optimise.pricing.streams.problem import fill_levels


class Priced:
    """Random links at random prices: some with a cap, with minimum rates, and with steps."""

    def __init__(self, seed, links=3):
        rng = np.random.default_rng([seed, 1])
        self.links = Links.random(seed, links)
        self.cap = rng.choice([np.inf, rng.uniform(0.5, 3)])
        self.network = network = network_of(self.links.channels, rate_cap=self.cap)
        self.per_nat = rng.uniform(0, 2, links) * (rng.random(links) > 0.1)
        self.to_minimum = rng.exponential(2, links) * (rng.random() < 0.5)
        self.rate_min = np.minimum(rng.uniform(0.1, 2, links), self.cap) * np.log(2)
        self.per_block = rng.normal(0, 0.5, links) * (seed % 5 == 4)
        self.counted = min(rng.uniform(0.1, 0.6), self.cap / 2)
        self.per_watt = rng.exponential(0.3, links) * (rng.random() < 0.6)

        def by_service(values):
            return network.by_service(np.r_[values, values])

        prices = Prices(
            per_nat=by_service(self.per_nat),
            per_nat_to_minimum=by_service(self.to_minimum),
            rate_min=by_service(self.rate_min),
            per_block=by_service(self.per_block),
            counted_rate=self.counted,
            per_watt=np.r_[self.per_watt, self.per_watt],
            linking=np.zeros((1, links, links)),
        )
        self.pricing = StreamPricing(network, network.is_usable, prices)
        self.problem = self.pricing.bound(0, 0.0, np.inf).problem.problem

    def value(self, power):
        rate = self.links.rates(power, self.cap) * np.log(2)
        earned = self.per_nat * rate + self.to_minimum * np.minimum(rate, self.rate_min)
        earned += self.per_block * (rate >= self.counted)
        return (earned - self.per_watt * power[..., 0]).sum(axis=-1)

    def best(self):
        """By brute force for three links, and otherwise by sampling; then polished."""
        power = self.links.on_a_grid(24) if len(self.per_nat) == 3 else self.links.sampled(20_000)
        return self.links.climbed(self.value, power[self.value(power).argmax()])

    def place_in_boxes(self, power):
        """[point, place]: its levels and its powers."""
        level = np.zeros((len(power), self.problem.levels))
        for row, one in zip(level, power[..., 0], strict=True):
            fill_levels(self.problem, one, row)
        return np.c_[level, power[..., 0]]

    def box_around(self, points):
        box = boxes.whole_box(self.problem)
        box[LOW] = points.min(axis=0) * (1 - 1e-9)
        box[HIGH] = np.minimum(points.max(axis=0) * (1 + 1e-9), box[HIGH])
        return box


def proof_of(case, tolerance=1e-3, steps=200_000):
    proof = case.pricing.bound(0, 0.0, np.inf)
    proof.tighten(tolerance, steps, lambda: True)
    return proof


@pytest.mark.parametrize(("links", "seeds"), [(3, 60), (6, 15)])
def test_the_bound_closes_on_the_best_column_that_brute_force_finds(links, seeds):
    for seed in range(seeds):
        case = Priced(seed, links)
        proof = proof_of(case)
        assert case.value(case.best()) <= proof.bound + 1e-9, seed
        assert proof.bound <= proof.known + 1e-3 + 1e-12, seed
        if proof.column is not None:
            power = proof.column[1][:links, None]
            assert case.links.load(power) <= 1 + 1e-9, seed
            near = [case.value(power * factor) for factor in (1, 1 - 1e-9, 1 + 1e-9)]
            assert np.isclose(near, proof.known).any() or case.per_block.any(), seed


def test_a_proof_that_is_cut_short_is_still_a_bound():
    for seed in range(15):
        case = Priced(seed, 6)
        best = case.value(case.links.sampled(5000)).max()
        assert all(best <= proof_of(case, steps=steps).bound for steps in (1, 3, 20)), seed


def chords_that_are_beaten(seeds):
    """The seeds on which a sampled point beats the bound of a box that it lies in."""
    for seed in seeds:
        case, rng = Priced(seed), np.random.default_rng(seed)
        centre = case.links.sampled(1, seed)
        power = centre * np.exp(
            rng.uniform(-1, 1, (300, 3, 1)).clip(-0.6, 0.6) * rng.random(3)[:, None]
        )
        power = power[case.links.load(power) <= 1]
        if len(power) < 2:
            continue
        box = case.box_around(case.place_in_boxes(power))
        box[MULTIPLIER, : case.problem.levels] = rng.exponential(0.02, case.problem.levels)
        with np.errstate(all="ignore"):
            verdict = splits.bound_box(case.problem, box, chords.new_chords(case.problem), -1e9, 1)
        if case.value(power).max() > verdict.bound + 1e-9:
            yield seed


def optima_that_are_lost(seeds):
    """The seeds on which narrowing cuts the best column out of a small box around it."""
    for seed in seeds:
        case = Priced(seed)
        best = case.best()
        # Of columns that tie, narrowing keeps the one of least power, which the proof then finds.
        if (proven := proof_of(case, 1e-7).column) is not None:
            proven = proven[1][:3, None]
            best = proven if case.value(proven) >= case.value(best) - 1e-9 else best
        near = best * np.exp(np.random.default_rng(seed).uniform(-0.2, 0.2, (40, 3, 1)))
        near /= np.maximum(case.links.load(near), 1)[:, None, None]
        points = case.place_in_boxes(np.r_[best[None], near])
        box = case.box_around(points)
        with np.errstate(all="ignore"):
            is_left = boxes.narrow(case.problem, box, chords.new_chords(case.problem).sums)
        # The best column is known only roughly, and need not be the only one.
        kept = points[0, case.problem.levels :].clip(*box[[LOW, HIGH], case.problem.levels :])
        if not is_left or case.value(kept[:, None]) < case.value(best) - 1e-4:
            yield seed


def test_no_sampled_point_in_a_box_beats_its_chords():
    assert not list(chords_that_are_beaten(range(60)))


def test_narrowing_keeps_the_best_column():
    assert not list(optima_that_are_lost(range(30)))


@pytest.mark.parametrize(
    ("module", "name", "broken", "check"),
    [
        (chords, "_lift", lambda *_: 0.0, chords_that_are_beaten),
        (
            chords,
            "cost_of",
            lambda problem, stream, _: stream.power_price + 1,
            chords_that_are_beaten,
        ),
        (boxes, "_lost_rate", lambda *_: 0.0, optima_that_are_lost),
        (boxes, "weight_of_rate", lambda problem, stream, _: stream.per_nat, optima_that_are_lost),
    ],
)
def test_those_checks_notice_a_bound_that_is_broken(module, name, broken, check, monkeypatch):
    monkeypatch.setattr(module, name, broken)
    assert next(check(range(200)), None) is not None


def test_the_local_search_comes_near_the_proven_optimum():
    shortfalls = []
    for seed in range(30):
        case = Priced(seed, 6)
        silent = Starts(np.full((1, 1, 12), -1), np.zeros((1, 1, 12)), single_links=2, width=2)
        value, column = case.pricing.search(silent, turn=0, is_deep=True).best()
        power = column.power[0, :6, None]
        assert case.links.load(power) <= 1 + 1e-9
        assert case.value(power) == pytest.approx(value.item()), seed
        proof = proof_of(case)
        shortfalls.append(1 - value.item() / proof.known if proof.known else 0)
    assert np.median(shortfalls) < 1e-4 and max(shortfalls) < 0.03


@pytest.mark.parametrize("objective", ["sum_rate", "proportional_fair", "max_min"])
@pytest.mark.parametrize("subchannels", [1, 2])
def test_no_sampled_allocation_beats_a_solve_or_its_bounds(objective, subchannels):
    for seed in range(1, 5):
        links, rng = Links.random(seed, 3, subchannels), np.random.default_rng(seed)
        weight, cap = rng.uniform(0.5, 2, 3), [np.inf, 2.0][seed % 2]
        power = links.sampled(30_000)
        rates = links.rates(power, cap)
        rate_min = 0.6 * rates[rates.min(axis=1).argmax()] * (seed > 2)
        settings = {"weight_dl": weight, "rate_cap": cap, "rate_min_dl": rate_min}
        result = ibfd.solve(
            links.channels,
            algorithm="colgen",
            objective=objective,
            deltas=[0.7],
            certify=True,
            **settings,
        )
        is_feasible = (rates >= rate_min).all(axis=1)
        value = utility(objective, rates[is_feasible], weight)
        consumed = 3 + power[is_feasible].sum(axis=(1, 2))
        assert value.max() <= result.utility_max_bound and value.max() <= 1.01 * result.utility_max
        assert (value / consumed).max() <= result.utility_efficiency_bound
        assert (value / consumed).max() <= 1.01 * result.peak_utility_efficiency
        assert consumed[value >= result.utility_target.item()].min() >= result.power_bound
        sent = result.peak_power_dl.values
        assert links.load(sent) <= 1 + 1e-6
        np.testing.assert_allclose(result.peak_rate_dl, links.rates(sent, cap), rtol=1e-9)


@pytest.mark.parametrize("seed", [1, 2])
def test_a_frame_of_links_meets_an_lp_over_sampled_slots(seed):
    from scipy.optimize import linprog

    links = Links.random(seed)
    power = links.on_a_grid(24)
    rates = links.rates(power)
    demand = 0.25 * rates.max(axis=0)
    drawn = power.sum(axis=(1, 2)) + 0.8 * (power > 0).sum(axis=(1, 2))
    rows = np.r_[-rates.T, np.ones((1, len(power)))]
    least = 3 * 0.2 + linprog(drawn, rows, np.r_[-demand, 1]).fun
    settings = {"time_sharing": True, "bs_sleep_power_w": 0.2, "rate_min_dl": demand}
    result = ibfd.solve(
        links.channels, algorithm="colgen", objective="demand", certify=True, **settings
    )
    assert result.peak_power_bound <= least
    assert 0.98 * least <= result.peak_power_bound <= result.peak_power_consumed <= 1.002 * least


def test_plain_links_get_the_better_of_two_bounds():
    """Boxes of SINRs alone leave several percent here."""
    channels, _ = ibfd.interference_channel(np.random.default_rng(0).exponential(size=(20, 20)))
    result = ibfd.solve(channels, algorithm="colgen", deltas=[1], certify=True)
    assert result.rate_max_bound / result.rate_max < 1.001


@pytest.mark.parametrize("steps", [8, 80, 8000])
def test_the_race_of_both_bounds_stays_above_every_choice_of_links(steps):
    for seed in range(6):
        gain = np.random.default_rng(seed).exponential(size=(11, 11)) ** (1 + seed % 2 * 3)
        links = Links(gain[..., None], np.ones(11), np.ones(11), np.zeros(11), np.eye(11))
        best = links.rates(1.0 * np.array(list(np.ndindex((2,) * 11)))[..., None]).sum(axis=1).max()
        network = network_of(links.channels)
        prices = Prices.linear(network.by_service(np.ones(22)) / np.log(2), np.zeros(22), 1)
        proof = pricing_of(network, network.is_usable, prices).bound(0, 0.0, np.inf)
        proof.tighten(1e-3, steps, lambda: True)
        assert isinstance(proof, Race) and best <= proof.bound
        assert steps < 8000 or proof.bound <= proof.known + 1e-3 + 1e-12
