"""`certify_gap`, `threads` and `time_limit_s`. A false clock stands in for the time."""

import itertools
import signal
import warnings
from dataclasses import replace

import numpy as np
import pytest
from helpers import SMALL, job_times, run_in_process

import ibfd_pipeline as ibfd
from ibfd_pipeline import deadline
from ibfd_pipeline.algorithms import colgen
from ibfd_pipeline.optimise.pricing.blocks.exact import branch_and_bound
from ibfd_pipeline.optimise.pricing.streams import branch_and_bound as over_levels
from ibfd_pipeline.running import resources
from ibfd_pipeline.study.jobs.isolation import Crash, map_isolated

GAIN = np.random.default_rng(0).exponential(size=(11, 11))
LINKS, LINK_SETTINGS = ibfd.interference_channel(GAIN)


def best_of_all_on_off_powers():
    power = np.array(list(itertools.product((0, 1), repeat=len(GAIN))))
    signal = power * np.diag(GAIN)
    return np.log2(1 + signal / (1 + power @ GAIN.T - signal)).sum(axis=1).max()


def test_the_search_goes_on_until_the_gap_is_proven():
    own = LINK_SETTINGS | {"algorithm": "colgen", "deltas": [1], "certify_gap": 1e-3}
    result = ibfd.solve(LINKS, **own)
    assert result.stopped_by == ""
    assert best_of_all_on_off_powers() <= result.rate_max_bound <= 1.001 * result.rate_max
    assert result.energy_efficiency_bound <= 1.001 * result.peak_energy_efficiency


@pytest.mark.parametrize(
    ("settings", "stop"),
    [
        ({"algorithm": "colgen", "certify_steps": 5}, "certify_steps"),
        ({"algorithm": "wmmse"}, "algorithm"),
    ],
)
def test_a_gap_that_stays_open_names_what_stopped_the_search(settings, stop):
    result = ibfd.solve(LINKS, deltas=[], certify_gap=1e-3, **settings, **LINK_SETTINGS)
    assert result.stopped_by == stop
    assert stop in result.message.item()
    assert result.rate_max_bound >= best_of_all_on_off_powers()


def test_a_search_that_overflows_proves_nothing_and_says_so(monkeypatch):
    for module in (branch_and_bound, over_levels):
        monkeypatch.setattr(module, "_advance", lambda *_, **__: (np.nan, 1))
    result = ibfd.solve(LINKS, algorithm="colgen", deltas=[], certify_gap=0.01, **LINK_SETTINGS)
    assert result.stopped_by == "numerical_range"
    assert result.rate_max_bound == result.energy_efficiency_bound == np.inf


def test_a_gap_below_that_of_the_relaxation_ends_the_search():
    # Two users need the one good subchannel. The master lets them share it.
    channels = ibfd.draw_channels(9, cells=2, users=4, subchannels=6)
    own = {"algorithm": "colgen", "rate_min_dl": 10, "rate_min_ul": 5, "deltas": []}
    assert ibfd.solve(channels, certify_gap=2e-3, **own).stopped_by == "duality_gap"


@pytest.mark.parametrize("gap", [1e-4, 1e-5])
def test_a_single_link_is_proven_to_the_finest_gap(gap):
    link, own = ibfd.interference_channel([[3]])
    result = ibfd.solve(link, algorithm="colgen", deltas=[1], certify_gap=gap, **own)
    assert result.stopped_by == ""
    assert 2 <= result.rate_max_bound <= 2 * (1 + gap)


def test_a_gap_that_is_given_to_both_calls_gives_no_warning():
    own = SMALL | {"algorithm": "colgen", "certify_gap": 0.05, "deltas": []}
    with warnings.catch_warnings(action="error", category=UserWarning):
        assert ibfd.solve(ibfd.draw_channels(0, **own), **own).energy_efficiency_bound > 0


def test_a_higher_rate_that_comes_too_late_leaves_the_front_on_its_targets(monkeypatch):
    def weak_then_late(problem, starts=()):
        if starts:
            deadline.current().has_cut = True
            return real(problem, starts)
        half = replace(problem.network, budgets=problem.network.budgets.scaled(0.5))
        problem.network = half
        return real(problem)

    real = colgen.propose
    monkeypatch.setattr(colgen, "propose", weak_then_late)
    own = {"algorithm": "colgen", "deltas": [0.4, 0.6], "certify": True}
    result = ibfd.solve(ibfd.draw_channels(0, **SMALL), **own)
    assert result.stopped_by == "time_limit_s"
    np.testing.assert_allclose(result.sum_rate, result.rate_target, rtol=1e-4)


def test_threads_change_no_number():
    channels, own = ibfd.draw_channels(0, **SMALL), {"algorithm": "colgen", "certify_gap": 0.01}
    one, three = (ibfd.solve(channels, threads=n, deltas=[0.5], **own) for n in (1, 3))
    assert one.drop_vars("cpu_seconds").equals(three.drop_vars("cpu_seconds"))


def test_threads_change_no_jobs_name_and_a_job_asks_for_them(folder):
    study = {"settings": SMALL | {"deltas": []}}
    run_in_process({"seeds": 1, "studies": {"a": study}})
    before = job_times()
    run_in_process({"seeds": 1, "settings": {"threads": 3}, "studies": {"a": study}})
    assert job_times() == before
    assert resources.threads({"folder": "results", "task": next(iter(before)).parent.name}) == 3


@pytest.mark.parametrize("algorithm", ["mm", "colgen"])
@pytest.mark.parametrize("looks", [1, 10, 40])
def test_wherever_the_clock_cuts_a_solve_its_bounds_hold(algorithm, looks, monkeypatch):
    channels = ibfd.draw_channels(0, **SMALL)
    own = {"algorithm": algorithm, "deltas": [0.5], "reference_rate": 100}
    whole = ibfd.solve(channels, **own | {"algorithm": "colgen"})
    monkeypatch.setattr(deadline, "_now", itertools.count().__next__)
    cut = ibfd.solve(channels, certify=True, time_limit_s=looks, **own)
    assert cut.stopped_by == "time_limit_s"
    assert "time_limit_s" in cut.message.item()
    assert whole.peak_energy_efficiency <= cut.energy_efficiency_bound < np.inf
    assert whole.rate_max <= cut.rate_max_bound < np.inf
    assert whole.power_consumed >= cut.power_bound


def test_an_own_algorithm_that_hangs_keeps_what_it_has_yielded(monkeypatch):
    def hanging(problem):
        yield {"user_dl": [[0]], "user_ul": [[-1]], "power_dl": [[1]], "power_ul": [[0]]}
        while True:
            signal.pause()

    monkeypatch.setattr(deadline, "_GRACE", 0.05)
    link, own = ibfd.interference_channel([[3]])
    result = ibfd.solve(link, algorithm=hanging, time_limit_s=0.5, **own)
    assert result.rate_max.item() == pytest.approx(2, rel=1e-12)
    assert result.stopped_by == "time_limit_s"


def test_a_seed_that_cannot_be_interrupted_is_killed_and_the_next_goes_on():
    def hang_on_zero(seed):
        return seed or signal.pause()

    assert list(map_isolated(hang_on_zero, [0, 7], seconds=2)) == [Crash(None), 7]


def test_a_wide_bound_says_why_though_no_gap_was_asked_for():
    channels = ibfd.draw_channels(0, cells=4, users=8, subchannels=4, rate_min_dl=0, rate_min_ul=0)
    settings = {"si_db": -110, "deltas": [], "certify": True}
    cut = ibfd.solve(channels, algorithm="colgen", certify_steps=1, **settings)
    assert cut.energy_efficiency_bound > 1.1 * cut.peak_energy_efficiency
    assert cut.stopped_by == "certify_steps" and "certify_gap" in cut.message.item()
    poor = ibfd.solve(channels.isel(bs=[0], bs_tx=[0]), algorithm="wmmse", **settings)
    assert poor.stopped_by == "algorithm"
