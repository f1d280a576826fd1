from unittest.mock import Mock

import clarabel
import numpy as np
import pytest

import ibfd_pipeline as ibfd
from benchmarks.direct import all_powers, direct_step, gain_matrices, network_of
from ibfd_pipeline.algorithms.mm import clarabel_direct, cvxpy_model, descent, peaks, solvers
from ibfd_pipeline.algorithms.mm.relaxed import Iterate
from ibfd_pipeline.algorithms.mm.step import Step, StepWeights
from ibfd_pipeline.algorithms.mm.working_set import moved
from ibfd_pipeline.model.allocation import Allocation
from ibfd_pipeline.model.allocation_input import ALLOCATION
from ibfd_pipeline.model.scoring import score
from ibfd_pipeline.optimise.power_control.least_powers import lowered_to

CHANNELS = ibfd.draw_channels(1, cells=2, users=3, subchannels=6)
#: Noisy enough for the plain model to be solved accurately.
SETTINGS = {"noise_dbm": -90, "si_db": -100, "rate_min_dl": 2, "rate_min_ul": 1}
LEAST_POWER = StepWeights(per_bit=0, per_watt=1, per_gap=1e6)


def iterate_at(result, prefix=""):
    network = network_of(CHANNELS, **SETTINGS)
    arrays = {name: result[prefix + name] for name in ALLOCATION}
    return Iterate.at(network, Allocation.read(arrays, network))


@pytest.fixture(scope="module")
def peak():
    return iterate_at(ibfd.solve(CHANNELS, deltas=[], **SETTINGS), "peak_")


def surrogate_rate(step, sent, target):
    """The sum rate in bit/s/Hz that the row of C0 sees at these powers."""
    program, x = step.program, sent / step.unit
    row, column, value = program.received
    v = np.r_[x, np.log(program.floor + np.bincount(row, value * x[column]))]
    row, column, value = program.rows
    c0 = row == len(step.at.network.rate_min)
    nats_a_unit = -1 / value[c0 & (column == len(v) - 1)].item()
    spare = program.limit[row[c0][0]] - value[c0] @ v[column[c0]]
    return target + spare * nats_a_unit / np.log(2)


def test_the_surrogate_is_tight_and_below_the_true_rate(peak):
    step, rng = Step(peak, 1, LEAST_POWER), np.random.default_rng(0)
    assert surrogate_rate(step, peak.sent, 1) == pytest.approx(peak.rate, rel=1e-6)
    for spread in (0.01, 0.3, 3):
        factor = np.exp(rng.normal(0, spread, peak.working.shape))[peak.working]
        near = peak.with_powers(peak.share, peak.sent * factor)
        gap = near.rate - surrogate_rate(step, near.sent, 1)
        assert 0 <= gap < (1e-3 if spread == 0.01 else np.inf)


def test_relaxed_rates_follow_the_papers_interference_on_all_variables(peak):
    power = np.random.default_rng(0).uniform(0, 1e-2, peak.working.shape)
    everything = Iterate(peak.network, peak.share, power > 0, power.ravel())
    own, cross = gain_matrices(peak.network)
    expected = np.log2(1 + own * power.ravel() / (1 + cross @ power.ravel()))
    np.testing.assert_allclose(everything.link_rate, expected, atol=1e-12)


def test_a_step_on_the_working_set_equals_one_on_all_variables(peak):
    step = Step(peak, 0.9 * peak.rate, LEAST_POWER)
    ours = np.zeros(peak.working.shape)
    ours[peak.links.index] = step.read(*clarabel_direct.solve(step.program))[0]
    plain = direct_step(peak, 0.9 * peak.rate, penalty=1e6, counted=peak.working)
    assert np.abs(ours - all_powers(peak)).max() > 0.1 * peak.sent.max()
    np.testing.assert_allclose(ours, plain, atol=5e-3 * ours.max())


def test_a_converged_point_is_a_fixed_point_of_the_full_problem():
    tight = {"convergence_tolerance": 1e-8, "max_iterations": 300}
    result = ibfd.solve(CHANNELS, deltas=[0.7], **SETTINGS, **tight).isel(delta=0)
    at = iterate_at(result)
    after = direct_step(at, result.rate_target.item(), penalty=1e6)
    np.testing.assert_allclose(after, all_powers(at), atol=5e-3 * at.sent.max())


@pytest.mark.parametrize("solver", ["clarabel", "ecos"])
def test_the_cvxpy_model_agrees_with_the_direct_call(peak, solver):
    pytest.importorskip(solver)
    # With every link in the working set and a small λ, the shares are variables too.
    shared = peak.with_working_set(np.ones_like(peak.working))
    for at, penalty in ((peak, 1e6), (shared, 0.01)):
        program = Step(at, 0.9 * peak.rate, StepWeights(0, 1, penalty)).program
        direct, modelled = clarabel_direct.solve(program), cvxpy_model.solve(program, solver)
        assert program.cost @ direct[0] == pytest.approx(program.cost @ modelled[0], rel=1e-4)
        np.testing.assert_allclose(direct[1][:7], modelled[1][:7], rtol=0.02, atol=1e-2)


@pytest.mark.parametrize("penalty", [1, 1e6])
def test_each_step_lowers_the_penalised_power(peak, penalty):
    """Steps taken by hand, without the run's guard that drops one which would not."""
    at, target = peak.with_working_set(np.ones_like(peak.working)), 12
    losses = []
    for _ in range(5):
        cost = all_powers(at)[:, 0].sum() / 0.38 + all_powers(at)[:, 1].sum() / 0.2
        losses.append(cost + penalty * (at.share - at.share**2).sum())
        step = Step(at, target, StepWeights(0, 1, penalty))
        at = moved(at, step.read(*clarabel_direct.solve(step.program))[0], target)
        assert at.rate >= target
    assert (np.diff(losses) <= 1e-6 * losses[0]).all() and losses[-1] < losses[0] / 2


def test_a_trace_ends_at_the_power_of_its_point():
    result = ibfd.solve(CHANNELS, deltas=[0.7], **SETTINGS).isel(delta=0)
    last = result.trace_objective[int(result.iterations)].item()
    assert last == pytest.approx(result.power_consumed.item(), rel=1e-9)


def test_runs_start_from_the_initial_powers():
    start = {
        power: ibfd.solve(CHANNELS, initial_power=power, deltas=[0.5], starts=1).isel(iteration=0)
        for power in ("equal", "max", "zero")
    }
    equal, most, zero = (point.trace_objective.item() - 2.3 for point in start.values())
    assert (most, zero) == pytest.approx((6 * equal, 0))
    assert start["zero"].peak_trace_energy_efficiency == 0


def test_rate_leaks_at_a_small_penalty_and_not_at_a_large_one():
    small, large = (ibfd.solve(CHANNELS, penalty=penalty, deltas=[]) for penalty in (0.01, 1e10))
    assert small.peak_relaxed_energy_efficiency > 1.1 * small.peak_energy_efficiency
    assert small.peak_binarity_gap > 0 == large.peak_binarity_gap
    assert large.peak_relaxed_energy_efficiency.item() == pytest.approx(
        large.peak_energy_efficiency.item()
    )
    assert ibfd.evaluate(CHANNELS, small, peak=True).feasible


def test_an_unlicensed_mosek_falls_back_or_is_one_clear_error():
    pytest.importorskip("mosek")
    if solvers.resolve("auto") == "mosek":
        pytest.skip("MOSEK is licensed here")
    assert ibfd.solve(CHANNELS, deltas=[]).attrs["solver"] == "clarabel"
    with pytest.raises(ibfd.InputError, match="no usable licence"):
        ibfd.solve(CHANNELS, solver="mosek")


def test_a_solver_failure_costs_its_point_alone(monkeypatch):
    solve_step = Step.__init__

    def sabotaged(step, at, target, objective):
        solve_step(step, at, target, objective)
        if target == 10:
            step.program.cost[:] = np.nan

    monkeypatch.setattr(Step, "__init__", sabotaged)
    result = ibfd.solve(CHANNELS, reference_rate=20, deltas=[0.5, 1], **SETTINGS)
    assert result.status.values.tolist() == ["failed", "solved"]
    # The run from the initial powers fails, and so does its restart from a known point.
    assert result.solver_failures == 2 and result.peak_status == "solved"


def test_a_step_on_a_reused_setup_equals_one_on_a_new_setup(peak, monkeypatch):
    setup = Mock(wraps=clarabel.DefaultSolver)
    monkeypatch.setattr(clarabel, "DefaultSolver", setup)
    session = clarabel_direct.ClarabelSession()
    setups = []
    everything = peak.with_working_set(np.ones_like(peak.working))
    for at, share in (
        (peak, 0.9),
        (peak.with_powers(peak.share, peak.sent / 2), 0.7),
        (everything, 0.9),
    ):
        program = Step(at, share * peak.rate, StepWeights(0, 1, 0.01)).program
        setup.reset_mock()
        reused = session.solve(program)
        setups.append(setup.call_count)
        new = clarabel_direct.solve(program)
        np.testing.assert_allclose(np.concatenate(reused), np.concatenate(new), atol=1e-6)
    assert setups == [1, 0, 1]


@pytest.mark.parametrize("share", [0.9, 0.6, 0])
def test_a_lowered_point_is_feasible_and_on_target(peak, share):
    network, point = peak.network, peak.rounded()
    lowered = lowered_to(network, point, share * peak.rate)
    scored = score(network, lowered)
    assert scored.feasible and (lowered.power <= point.power).all()
    assert scored.sum_rate == pytest.approx(max(share * peak.rate, network.rate_min.sum()))


def test_a_front_takes_fewer_iterations_than_its_points_alone_and_no_more_power():
    front = ibfd.solve(CHANNELS, deltas=[0.4, 0.5, 0.6, 0.7, 0.8], **SETTINGS)
    alone = [ibfd.solve(CHANNELS, deltas=[delta], **SETTINGS) for delta in front.delta.values]
    assert front.iterations.sum() < 0.75 * sum(one.iterations.item() for one in alone)
    circuit = network_of(CHANNELS, **SETTINGS).power.static
    least = np.array([one.power_consumed.item() for one in alone]) - circuit
    assert (front.power_consumed - circuit <= 1.002 * least).all()


def test_abandoning_starts_saves_steps_and_keeps_the_peak(monkeypatch):
    channels, build, steps = ibfd.draw_channels(501), Step.__init__, []
    monkeypatch.setattr(Step, "__init__", lambda *arguments: steps.append(build(*arguments)))
    early = ibfd.solve(channels, deltas=[], si_db=-110).peak_energy_efficiency.item()
    early_steps = len(steps)
    monkeypatch.setattr(descent.Descent, "_is_outrun", lambda *_: False)
    assert ibfd.solve(
        channels, deltas=[], si_db=-110
    ).peak_energy_efficiency.item() == pytest.approx(early)
    assert early_steps < len(steps) - early_steps


def test_links_keep_their_powers_when_others_enter_and_leave(peak):
    working = np.random.default_rng(0).random(peak.working.shape) < 0.5
    assert (working > peak.working).any() and (working < peak.working).any()
    after = peak.with_working_set(working)
    np.testing.assert_array_equal(all_powers(after), all_powers(peak) * working)


@pytest.mark.parametrize("duplex", ["half", "flexible", "downlink", "uplink"])
def test_a_two_way_start_is_a_hint_where_blocks_carry_one_direction(duplex, monkeypatch):
    channels = ibfd.draw_channels(0, cells=2, users=4, subchannels=8)
    start = ibfd.solve(channels, si_db=-110, deltas=[0.9]).sel(delta=0.9)
    assert ((start.user_dl >= 0) & (start.user_ul >= 0)).any()
    # Without starts of its own, `mm` has nothing but the hint to find a point from.
    monkeypatch.setattr(peaks, "plain_starts", lambda network: iter([]))
    own = {"duplex": duplex, "rate_min_dl": 0, "rate_min_ul": 0}
    result = ibfd.solve(channels, penalty=0.05, deltas=[], start=start, **own)
    assert result.peak_energy_efficiency > 0
    assert ibfd.evaluate(channels, result, peak=True, **own).feasible
