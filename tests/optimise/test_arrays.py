"""The search and the bounds of antenna arrays, against sampling and brute force."""

from itertools import product

import numpy as np
import pytest
from array_reference import Arrays, amplifiers, by_flow
from link_reference import utility

import ibfd_pipeline as ibfd
from benchmarks.direct import network_of
from ibfd_pipeline.optimise.pricing.interface import Prices
from ibfd_pipeline.optimise.pricing.streams import boxes, chords, splits
from ibfd_pipeline.optimise.pricing.streams.boxes import HIGH, LOW, MULTIPLIER
from ibfd_pipeline.optimise.pricing.streams.pricing import StreamPricing
from ibfd_pipeline.optimise.pricing.streams.problem import fill_levels

MODES = "full", "three_node", "flexible", "downlink", "uplink"


class Priced:
    """A free association at random prices: some with a cap, minimum rates, steps and linking."""

    def __init__(self, seed, users=3):
        rng = np.random.default_rng([seed, 2])
        cap = rng.choice([np.inf, rng.uniform(1, 3)])
        self.arrays = arrays = Arrays.random(seed, 2, users, duplex=MODES[seed % 5], rate_cap=cap)
        self.network = network = network_of(arrays.channels(False), **arrays.settings)
        shape = 2, 2, users
        self.prices = Prices(
            per_nat=rng.uniform(0, 2, shape),
            per_nat_to_minimum=rng.exponential(1, shape) * (rng.random() < 0.5),
            rate_min=rng.uniform(0.1, 1, shape),
            per_block=rng.normal(0, 0.3, shape) * (seed % 7 == 6),
            counted_rate=rng.uniform(0.1, 0.4),
            per_watt=rng.exponential(0.5, 2 + users) * (rng.random() < 0.7),
            linking=rng.exponential(0.4, (1, 2, users)) * (seed % 3 > 0),
        )
        self.pricing = StreamPricing(network, network.is_usable, self.prices)
        self.problem = self.pricing.bound(0, 0.0, np.inf).problem.problem

    def value(self, power, cell):
        prices, user = self.prices, np.arange(cell.shape[-1])

        def own(by_service):
            return np.moveaxis(by_service[:, cell, user], 0, -2)

        rate = self.arrays.rates(power, cell) * np.log(2)
        earned = own(prices.per_nat) * rate + own(prices.per_block) * (rate >= prices.counted_rate)
        earned += own(prices.per_nat_to_minimum) * np.minimum(rate, own(prices.rate_min))
        down, up = np.moveaxis(power[..., 0], -2, 0)
        paid = prices.per_watt[cell] * down + prices.per_watt[2:] * up
        paid += prices.linking[0, cell, user] * (down + up > 0)
        return (earned.sum(axis=-2) - paid).sum(axis=-1)

    def place_in_boxes(self, power, cell):
        """[point, place]: its levels and its powers."""
        is_in_cell = cell[:, None, None, :] == np.arange(2)[:, None]
        power = (power[:, :, None, :, 0] * is_in_cell)[:, self.network.is_usable[0]]
        level = np.zeros((len(power), self.problem.levels))
        for row, one in zip(level, power, strict=True):
            fill_levels(self.problem, one, row)
        return np.c_[level, power]

    def box_around(self, points):
        box = boxes.whole_box(self.problem)
        box[LOW] = points.min(axis=0) * (1 - 1e-9)
        box[HIGH] = np.minimum(points.max(axis=0) * (1 + 1e-9), box[HIGH])
        return box


def proof_of(case, tolerance=1e-3):
    """With the powers and the cells of its best column."""
    proof = case.pricing.bound(0, 0.0, np.inf)
    proof.tighten(tolerance, 200_000, lambda: True)
    users = case.network.users
    choice, power = proof.column or (np.zeros(2 * users, int), np.zeros(2 * users))
    return proof, power.reshape(2, users, 1), choice.reshape(2, users).max(axis=0).clip(0)


@pytest.mark.parametrize(
    "seeds", [range(15), pytest.param(range(15, 70), marks=pytest.mark.exhaustive)]
)
def test_the_bound_closes_on_the_best_column_that_sampling_finds(seeds):
    for seed in seeds:
        case = Priced(seed)
        proof, power, cell = proof_of(case)
        assert case.arrays.best(case.value, is_fixed=False) <= proof.bound + 1e-9, seed
        assert proof.bound <= proof.known + 1e-3 + 1e-12, seed
        scores = ibfd.evaluate(
            case.arrays.channels(False), by_flow(power, cell), **case.arrays.settings
        )
        assert scores.feasible, seed
        assert case.value(power, cell) == pytest.approx(proof.known) or seed % 7 == 6, seed


def chords_that_are_beaten(seeds):
    """The seeds on which a column beats the bound of the least box that holds it and another."""
    for seed in seeds:
        case, rng = Priced(seed, users=2), np.random.default_rng(seed)
        power, cell = case.arrays.sampled(12, is_fixed=False, seed=seed)
        for pair in np.arange(12).reshape(-1, 2):
            box = case.box_around(case.place_in_boxes(power[pair], cell[pair]))
            box[MULTIPLIER, : case.problem.levels] = rng.exponential(0.02, case.problem.levels)
            with np.errstate(all="ignore"):
                verdict = splits.bound_box(
                    case.problem, box, chords.new_chords(case.problem), -1e9, 2
                )
            if case.value(power[pair], cell[pair]).max() > verdict.bound + 1e-9:
                yield seed


def optima_that_are_lost(seeds):
    """The seeds on which narrowing cuts the best column out of a box that holds others too."""
    for seed in (seed for seed in seeds if seed % 7 != 6):
        case = Priced(seed)
        _, best, cell = proof_of(case, 1e-6)
        near = case.arrays.within_budgets(
            best * np.array([1, 0.8, 1.2])[:, None, None, None], np.tile(cell, (3, 1))
        )
        points = case.place_in_boxes(near, np.tile(cell, (3, 1)))
        box = case.box_around(points)
        # Any stream may come on a little, and none has to.
        box[LOW, case.problem.levels :] = 0
        box[HIGH, case.problem.levels :] = np.maximum(box[HIGH, case.problem.levels :], 1e-3)
        with np.errstate(all="ignore"):
            is_left = boxes.narrow(case.problem, box, chords.new_chords(case.problem).sums)
        (low, high), own = box[[LOW, HIGH], case.problem.levels :], points[0, case.problem.levels :]
        if not is_left or (low > 1.1 * own).any() or (high < 0.9 * own - 1e-6).any():
            yield seed


def test_no_column_in_a_box_beats_its_chords():
    assert not list(chords_that_are_beaten(range(10)))


def test_narrowing_keeps_the_best_column():
    assert not list(optima_that_are_lost(range(15)))


def only_leaders(problem, box, scratch, merge=chords._merge_groups):
    before = scratch.lines.at_loud.copy()
    merge(problem, box, scratch)
    scratch.lines.at_loud = np.minimum(scratch.lines.at_loud, before)


@pytest.mark.exhaustive
@pytest.mark.parametrize(
    ("module", "name", "broken", "check"),
    [
        (chords, "_merge_groups", only_leaders, chords_that_are_beaten),
        (boxes, "is_undecided", lambda *_: False, optima_that_are_lost),
    ],
)
def test_those_checks_notice_a_bound_that_is_broken(module, name, broken, check, monkeypatch):
    proof_of(Priced(0))  # The compiled search keeps the true functions.
    monkeypatch.setattr(module, name, broken)
    assert next(check(range(200)), None) is not None


def solved(case, is_fixed=True, **more):
    settings = {"algorithm": "colgen", "deltas": [], "certify": True} | case.settings | more
    return ibfd.solve(case.channels(is_fixed), **settings)


STATIC = [
    (0, "full", "sum_rate", 1, False),
    (1, "three_node", "sum_rate", 1, False),
    (2, "flexible", "sum_rate", 2, True),
    (3, "full", "max_min", 1, True),
    (5, "downlink", "proportional_fair", 1, False),
    (6, "half", "max_min", 2, False),
]
MORE = [(seed, duplex, "sum_rate", 2, False) for seed, duplex in enumerate(MODES, 7)]
MORE += [(12, "full", "proportional_fair", 2, False), (13, "uplink", "max_min", 2, False)]


@pytest.mark.parametrize(
    ("seed", "duplex", "objective", "subchannels", "is_fixed"),
    [*STATIC, *(pytest.param(*one, marks=pytest.mark.exhaustive) for one in MORE)],
)
def test_no_sampled_allocation_beats_a_solve_or_its_bounds(
    seed, duplex, objective, subchannels, is_fixed
):
    cap = np.inf if seed % 3 else 2
    case = Arrays.random(seed, 2, 3, subchannels, duplex=duplex, objective=objective, rate_cap=cap)
    is_open = np.array([duplex != "uplink", duplex != "downlink"])

    def total(power, cell):
        rates = case.rates(power, cell)[..., is_open, :].reshape(*cell.shape[:-1], -1)
        return utility(objective, rates, np.ones(rates.shape[-1]))

    def efficiency(power, cell):
        return total(power, cell) / (2.3 + amplifiers(power))

    result = solved(case, is_fixed)
    power = np.stack([result.peak_flow_power_dl, result.peak_flow_power_ul])
    found = efficiency(power, result.peak_user_bs.values)
    assert found == pytest.approx(result.peak_utility_efficiency.item(), rel=1e-9)
    best, highest = (case.best(value, is_fixed) for value in (efficiency, total))
    assert best <= result.utility_efficiency_bound and highest <= result.utility_max_bound
    assert found >= 0.99 * best and result.utility_max >= 0.99 * highest


def test_a_front_of_one_user_meets_its_closed_form():
    case = Arrays.random(0, 1, 1, duplex="downlink")
    result = solved(case, deltas=[0.3, 0.8, 1])
    gain, known = case.down.item(), case.known(0, 0).item()
    sinr = 2 ** (result.rate_target.values / case.data_share) - 1
    power = sinr / (8 * known * gain - sinr * gain)
    np.testing.assert_allclose(result.flow_power_dl.values.ravel(), power, rtol=1e-4)
    assert power[-1] == pytest.approx(1, rel=1e-4)
    assert (result.power_bound <= 1.1 + power / 0.38).all()


DRAWS = {"bs_sleep_power_w": 0.2, "bs_sending_power_w": 6, "bs_receiving_power_w": 3}
FRAMES = DRAWS | {"time_sharing": True, "bs_antennas": 16, "bs_antennas_min": 4}
FRAMES |= {"objective": "demand", "bs_antenna_power_w": 0.3}


def least_power_of_sampled_slots(case, demand):
    from scipy.optimize import linprog

    rates, drawn = [], []
    for seed, active in enumerate(map(np.array, product((4, 8, 16), repeat=2))):
        power, cell = case.sampled(1500, seed=seed)
        power = case.within_budgets(power, cell, share=active / 16)
        is_on = case.by_cell(power, cell).any(axis=-1)
        awake = is_on.any(axis=1) @ (0.8 + 0.3 * active) + [6, 3] @ is_on @ (active / 16)
        rates.append(case.rates(power, cell, active).reshape(len(power), -1))
        drawn.append(awake + amplifiers(power))
    rows = np.r_[-np.concatenate(rates).T, np.ones((1, 9 * 1500))]
    return 0.7 + linprog(np.concatenate(drawn), rows, np.r_[np.full(6, -demand), 1]).fun


@pytest.mark.parametrize(
    ("seed", "duplex", "demand"),
    [
        (4, "tdd", 0.2),
        pytest.param(7, "dynamic_tdd", 0.1, marks=pytest.mark.exhaustive),
        pytest.param(1, "full", 0.7, marks=pytest.mark.exhaustive),
        pytest.param(2, "three_node", 0.4, marks=pytest.mark.exhaustive),
    ],
)
def test_a_frame_with_muting_meets_an_lp_over_sampled_slots(seed, duplex, demand):
    case = Arrays.random(seed, duplex=duplex, rate_min_dl=demand, rate_min_ul=demand, **FRAMES)
    result, sampled = solved(case), least_power_of_sampled_slots(case, demand)
    assert result.peak_power_bound <= result.peak_power_consumed <= 1.001 * sampled
    assert result.peak_power_consumed <= 1.01 * result.peak_power_bound
    assert result.peak_power_consumed >= 0.85 * sampled
    assert np.isin(result.peak_active_antennas, [4, 8]).any()


@pytest.mark.exhaustive
def test_sub_bands_keep_users_half_duplex_and_pay_for_their_leakage():
    case = Arrays.random(1, 2, 3, 3, duplex="sbfd", rate_min_dl=0.5, rate_min_ul=0.2, **FRAMES)
    result = solved(case, bs_leakage_db=-3, user_leakage_db=-3)
    assert result.peak_power_bound <= result.peak_power_consumed <= 1.1 * result.peak_power_bound
    assert not (
        result.peak_flow_power_dl.any("subchannel") & result.peak_flow_power_ul.any("subchannel")
    ).any()
    assert result.peak_rate_ul.min() >= 0.2 * (1 - 1e-6)


def test_a_schedule_keeps_its_cells_and_its_silent_flows():
    case = Arrays.random(4)
    allowed = np.array([[1, 1, 0], [0, 1, 1]])[..., None]
    result = solved(case, is_fixed=False, schedule=by_flow(allowed, [1, 0, 1]), certify=False)
    power, cell = (
        np.stack([result.peak_flow_power_dl, result.peak_flow_power_ul]),
        result.peak_user_bs,
    )
    assert not power[allowed == 0].any() and ((cell == [1, 0, 1]) | (cell == -1)).all()
    free = solved(case, is_fixed=False, start=result, certify=False)
    assert free.peak_energy_efficiency >= result.peak_energy_efficiency > 0


def test_a_user_whom_no_array_can_serve_is_left_out():
    case = Arrays.random(1, duplex="downlink", rate_min_dl=[0.3, 30, 0.3])
    assert solved(case).peak_status == "infeasible"
    result = solved(case, allow_outage=True)
    assert result.peak_user_outage_share == 1 / 3 and (result.peak_rate_dl[::2] > 0.2999).all()


def test_an_own_algorithm_gets_its_powers_and_its_antennas_optimised():
    def all_flows(problem):
        both = np.eye(2)[..., None, None] * np.ones((3, 1))
        yield problem.best_powers({"flow_power_dl": both[0], "flow_power_ul": both[1]})

    case = Arrays.random(4, duplex="tdd", rate_min_dl=0.2, rate_min_ul=0.2, **FRAMES)
    own, ours = (solved(case, algorithm=one, certify=False) for one in (all_flows, "colgen"))
    assert own.peak_power_consumed.item() == pytest.approx(
        ours.peak_power_consumed.item(), rel=2e-3
    )
