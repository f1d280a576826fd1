from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numba import njit
from random_networks import real_radios, tiny_network
from reference import MODES, block_choices, block_rates

import ibfd_pipeline as ibfd
from benchmarks.direct import network_of
from ibfd_pipeline.model.budgets import Budgets
from ibfd_pipeline.model.objective import LinearObjective
from ibfd_pipeline.optimise.pricing import box_search
from ibfd_pipeline.optimise.pricing.blocks.exact import branch_and_bound
from ibfd_pipeline.optimise.pricing.blocks.exact.boxes import (
    BUDGET_DUAL,
    FLOOR,
    decide,
    whole_box,
)
from ibfd_pipeline.optimise.pricing.blocks.exact.branch_and_bound import PricingSearch
from ibfd_pipeline.optimise.pricing.blocks.exact.node import bound_node, new_workspace
from ibfd_pipeline.optimise.pricing.blocks.exact.rises import coupled_rise
from ibfd_pipeline.optimise.pricing.blocks.groups import group_problems
from ibfd_pipeline.optimise.pricing.blocks.pricing import BlockPricing
from ibfd_pipeline.optimise.pricing.blocks.problem import on_subchannel
from ibfd_pipeline.optimise.pricing.deepening import PricingBound
from ibfd_pipeline.optimise.subchannels.branch import Branch
from ibfd_pipeline.optimise.subchannels.duals import Duals

SAMPLES = 3000


@njit(error_model="numpy")
def compiled_bound(problem, box, workspace, cutoff):
    return bound_node(problem, box, workspace, cutoff).bound


def node_bound(problem, box, cutoff):
    """Compiled, as the search calls it."""
    return compiled_bound(problem, box, new_workspace(problem), cutoff)


def first_problem(network, duals, counted_rate=np.inf):
    branch = replace(Branch.root(network, network.may_serve), counted_rate=counted_rate)
    prices = duals.prices(network, LinearObjective(0, 0), branch)
    return on_subchannel(BlockPricing(network, network.is_usable, prices).problems, 0)


class Sampled:
    """Random duals, users and powers on subchannel 0, with each point's value by plain sums."""

    def __init__(self, seed, duplex):
        rng = self.rng = np.random.default_rng(seed)
        channels, own = tiny_network(seed, duplex, zero_gains=seed % 3 == 0, binding=seed % 4 == 0)
        own |= real_radios(seed, channels) if seed % 5 < 2 else {}
        network = network_of(channels, **own)
        # Unequal nodes, and a weight for each flow.
        budgets = network.power_max * 10 ** rng.uniform(-2, 0, 5)
        network = replace(network, budgets=Budgets(budgets))
        slope = rng.uniform(0, 2, 6)
        watt = 10 ** rng.uniform(-1, 3) * rng.integers(2) * rng.random(5)
        # Half of the problems have a branch's reward or charge for each resource block.
        steps = rng.integers(2) * rng.normal(size=6) * 10 ** rng.uniform(-1, 1.5)
        counted_rate = 10 ** rng.uniform(-1, 1.2)
        coupling = 5 * rng.random((4, 3)), watt, rng.random((4, 2, 3))
        duals = Duals(float(rng.integers(2)), *coupling, steps, slope)
        self.problem = first_problem(network, duals, counted_rate)
        self.box = whole_box(self.problem)

        serving = rng.integers(2, size=3)
        choices = [block_choices(duplex, np.flatnonzero(serving == b), 0, 4) for b in range(2)]
        blocks = [own[-rng.integers(1, len(own) + 1)] for own in choices]
        self.user = np.array(blocks).T.ravel()
        sender = np.array([0, 1, 2 + self.user[2], 2 + self.user[3]])
        shares = np.minimum(10 ** rng.uniform(-5, 0.5, (4, SAMPLES)), 1)
        power = shares * (network.power_max[sender] * (self.user >= 0))[:, None]
        chosen = [(n, power[b], m, power[2 + b]) for b, (n, m) in enumerate(blocks)]
        (a, c), (b, d) = block_rates(channels, own, 0, chosen)
        rate = np.array([x + np.zeros(SAMPLES) for x in (a, b, c, d)])
        cap = network.rate_min.reshape(2, 3)[[0, 0, 1, 1], self.user, None]
        weight = slope.reshape(2, 3)[[0, 0, 1, 1], self.user, None]
        earned = duals.target * weight * rate + duals.min_rate[
            range(4), self.user, None
        ] * np.minimum(rate, cap)
        earned += steps.reshape(2, 3)[[0, 0, 1, 1], self.user, None] * (rate >= counted_rate)
        linking = sum(
            duals.linking[0, b, n] for b, pair in enumerate(blocks) for n in {*pair} - {-1}
        )
        self.sinr, self.value = 2**rate - 1, earned.sum(axis=0) - watt[sender] @ power - linking


@pytest.mark.exhaustive
@pytest.mark.parametrize("duplex", MODES)
@settings(max_examples=100)
@given(st.integers(0, 10**6))
def test_no_sampled_point_in_a_box_beats_its_bound(duplex, seed):
    points = Sampled(seed, duplex)
    box, inside = points.box, np.ones(SAMPLES, dtype=bool)
    centre = points.sinr[:, points.value.argmax() if seed % 2 else 0]
    for link in np.flatnonzero(centre > 0):
        low, high = centre[link] * np.exp([-1, 1] * 10 ** points.rng.uniform(-3, 0.7, 2))
        n, is_decided = points.user[link], points.rng.random() < 0.75
        box[link, n] = min(box[link, n], high)
        inside &= points.sinr[link] <= high
        if is_decided:
            box[link, FLOOR] = low
            decide(box, link, n, points.problem.two_way)
            inside &= points.sinr[link] >= low
    best = points.value[inside].max()
    cutoff = best - 10 ** points.rng.uniform(-3, 2)
    assert best - 1e-7 <= node_bound(points.problem, box, cutoff) < np.inf


@pytest.mark.parametrize("duplex", MODES)
@given(st.integers(0, 10**6), st.sampled_from([1, 10, 5000]))
def test_no_sampled_point_beats_the_search_at_any_budget(duplex, seed, steps):
    points = Sampled(seed, duplex)
    search = PricingSearch(points.problem, 0.0, 1e-3, steps)
    search.advance(steps)
    # The margin for rounding that the Lagrangian adds to each term.
    assert points.value.max() <= search.bound * (1 + 1e-9) < np.inf


def tightened(problem, known, tolerance, *steps):
    pricing = PricingBound(PricingSearch, problem, known)
    for own in steps:
        pricing.tighten(tolerance, own, lambda: True)
    return pricing


def links_problem(gain):
    (channels, own), n = ibfd.interference_channel(gain), len(gain)
    free = np.zeros((2 * n, n)), np.zeros(2 * n), np.zeros((1, n, n)), np.zeros(2 * n)
    return first_problem(network_of(channels, **own), Duals(1.0, *free, np.ones(2 * n)))


@pytest.mark.parametrize("duplex", MODES)
@given(st.integers(0, 10**6), st.sampled_from([1, 5000]))
def test_no_sampled_point_beats_the_bound_from_groups_of_cells(duplex, seed, steps):
    points = Sampled(seed, duplex)
    groups = [tightened(*group, 1e-3, steps) for group in group_problems(points.problem)]
    assert points.value.max() <= sum(group.bound for group in groups) + 1e-7 < np.inf


def test_cells_in_far_clusters_are_bounded_as_tightly_as_each_cluster_alone():
    rng, cluster = np.random.default_rng(0), np.arange(24) % 4
    gain = 100 * rng.exponential(size=(24, 24)) * np.where(cluster[:, None] == cluster, 1, 1e-9)
    alone = (links_problem(gain[own::4, own::4]) for own in range(4))
    optimum = sum(tightened(own, 0, 1e-3, 3000).known for own in alone)
    together = PricingSearch(links_problem(gain), optimum, 1e-3, 3000)
    together.advance(3000)
    bound = tightened(links_problem(gain), optimum, 1e-3, 3000, 3000).bound
    assert optimum <= bound < 1.02 * optimum < together.bound / 1.5
    assert tightened(links_problem(gain), optimum, 0.02 * optimum, 3000, 3000).has_ended


@pytest.mark.parametrize("seed", range(3))
def test_without_memory_for_open_boxes_the_bound_falls_step_by_step_to_the_optimum(seed):
    gain = np.random.default_rng(seed).exponential(size=(13, 13))
    on = np.array(list(np.ndindex((2,) * 13)))
    signal = on * np.diag(gain)
    best_binary = np.log2(1 + signal / (1 + on @ gain.T - signal)).sum(axis=1).max()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(box_search, "_BYTES_FOR_BOXES", 1e4)
        patch.setattr(f"{PricingBound.__module__}._ENTRIES_BETWEEN_LOOKS", 5000)
        patch.setattr(branch_and_bound, "group_problems", lambda _: [])
        pricing = PricingBound(PricingSearch, links_problem(gain), best_binary)
        at_once = PricingSearch(links_problem(gain), best_binary, 0.03, 300)
        at_once.advance(300)
        pricing.tighten(0.03, 300, lambda: True)
        assert best_binary <= pricing.bound < at_once.bound
        pricing.tighten(0.03, 10**6, lambda: True)
    assert pricing.has_ended
    assert best_binary <= pricing.bound <= pricing.known + 0.03


def test_no_powers_give_one_user_more_in_both_directions_than_the_coupled_bound():
    tighter_than_the_sum = 0
    for seed in range(150):
        problem = Sampled(seed, "full").problem
        rng = np.random.default_rng(seed)
        both_links = ([0, 2], 0)
        residual = np.diagonal(problem.cross_gain)[[0, 2]]
        power = 10 ** rng.uniform(-12, 3, (SAMPLES, 2))
        sinr = problem.own_gain[both_links] * power / (1 + (residual * power)[:, ::-1])
        rate = np.log1p(sinr)
        earned = problem.rate_weight[both_links] * rate
        earned += problem.block_dual[both_links] * (sinr >= problem.sinr_counted)
        earned += problem.min_rate_dual[both_links] * np.minimum(rate, problem.rate_min[both_links])
        rises = np.zeros_like(problem.own_gain)
        rises[both_links] = earned[rng.integers(SAMPLES, size=2), [0, 1]]
        if seed % 2:
            rises[both_links] = earned.max(axis=0)
        with np.errstate(all="ignore"):
            bound = coupled_rise(problem, rises, 0, 0)
        assert np.minimum(earned, rises[both_links]).sum(axis=1).max() <= bound * (1 + 1e-9), seed
        tighter_than_the_sum += bound < rises.sum()
    assert tighter_than_the_sum >= 5


def test_depth_first_and_in_slices_the_search_ends_at_the_same_bound():
    went_depth_first = 0
    for duplex, seed in product(MODES, range(30)):
        points = Sampled(seed, duplex)
        roomy = PricingSearch(points.problem, 0.0, 0.01, 10**5)
        roomy.advance(10**5)
        if not roomy.has_ended:
            continue
        # Room for one box beyond those that are kept for going depth first.
        cramped = PricingSearch(points.problem, 0.0, 0.01, 1)
        while not cramped.has_ended:
            cramped.advance(50)
            assert max(points.value.max(), roomy.known) <= cramped.bound * (1 + 1e-9), seed
        assert cramped.bound == pytest.approx(roomy.bound, abs=0.0101), seed
        # In the same order, they would have examined the same boxes.
        went_depth_first += cramped.boxes != roomy.boxes
    assert went_depth_first >= 5


@pytest.mark.parametrize("duplex", MODES)
def test_a_user_is_struck_out_only_if_no_sampled_point_with_it_beats_the_cutoff(duplex):
    sampled_user_struck = 0
    for seed in range(60):
        points = Sampled(seed, duplex)
        best = points.value.max()
        # Without a cutoff, only the users whom no power pays for leave the box.
        plain = points.box.copy()
        bound = node_bound(points.problem, plain, -1e9)
        links = np.flatnonzero(points.user >= 0)
        for cutoff in (best - 1e-6, *(bound * np.linspace(0.3, 0.99, 8))):
            reduced = points.box.copy()
            node_bound(points.problem, reduced, cutoff)
            is_struck = (plain > 0) & (reduced == 0)
            if is_struck[links, points.user[links]].any():
                assert best <= cutoff, seed
                sampled_user_struck += 1
    assert sampled_user_struck >= 10


@settings(max_examples=150)
@given(st.integers(0, 10**6))
def test_where_weak_links_compete_for_the_budgets_no_sampled_point_beats_the_bound(seed):
    rng, links = np.random.default_rng(seed), 5
    gain, weight = rng.exponential(size=(links, links)), rng.uniform(0.5, 2, links)
    channels, own = ibfd.interference_channel(gain)
    network = network_of(channels, **own)
    free = np.zeros((2 * links, links)), np.zeros(2 * links), np.zeros((1, links, links))
    problem = first_problem(network, Duals(1.0, *free, np.zeros(2 * links), np.tile(weight, 2)))
    power = rng.uniform(-0.5, 1.5, (SAMPLES, links)).clip(0, 1)
    signal = power * np.diag(gain)
    sinr = signal / (1 + power @ gain.T - signal)
    value = np.log2(1 + sinr) @ weight

    box, floor = whole_box(problem), sinr[value.argmax()] * rng.uniform(0.3, 1, links)
    for link in np.flatnonzero(floor > 0):
        box[link, FLOOR] = floor[link]
        decide(box, link, link, problem.two_way)
    # Any first guess of the multipliers must do.
    box[:, BUDGET_DUAL] = rng.exponential(size=len(box)) * (seed % 2)
    assert value.max() - 1e-7 <= node_bound(problem, box, value.max() - 0.01) < np.inf


def test_twelve_equally_weak_links_are_proven_in_few_boxes():
    gain = np.random.default_rng(0).exponential(size=(12, 12))
    on = np.array(list(np.ndindex((2,) * 12)))
    signal = on * np.diag(gain)
    best_binary = np.log2(1 + signal / (1 + on @ gain.T - signal)).sum(axis=1).max()
    channels, own = ibfd.interference_channel(gain)
    limits = {"certify_gap": 0.01, "certify_steps": 20_000}
    result = ibfd.solve(channels, algorithm="colgen", deltas=[1], **limits, **own)
    assert best_binary <= result.rate_max_bound <= 1.0101 * result.rate_max
