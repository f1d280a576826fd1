"""`benchmark` and `ibfd benchmark`."""

import warnings

import numpy as np
import pytest
import xarray as xr
from scipy.io import loadmat, savemat

import ibfd_pipeline as ibfd
from ibfd_pipeline.cli import main
from ibfd_pipeline.io.variables import OF_ALLOCATIONS
from ibfd_pipeline.library import ranking, sources
from ibfd_pipeline.model.allocation_input import ALLOCATION
from ibfd_pipeline.settings import Settings

QUIET = {"cores": 1, "progress": False}


def records_of(name):
    suite = ibfd.load_suite(name)
    return {key: suite[key].values for key in OF_ALLOCATIONS if key in suite}


@pytest.fixture
def three_networks(monkeypatch):
    """Suites cut short, for what solves each network."""
    monkeypatch.setattr(sources, "load_suite", lambda n: ibfd.load_suite(n).isel(seed=slice(3)))


def command(*arguments):
    with pytest.raises(SystemExit) as ended:
        main(["benchmark", *arguments])
    return ended.value.code


@pytest.mark.parametrize("name", ["small", "sleep", "gaussian_10"])
def test_the_records_have_a_share_of_1(name):
    ranked = ibfd.benchmark(name, allocations=ibfd.load_suite(name))
    assert np.allclose(ranked.share_of_best, 1) and not ranked.message
    assert ranked.cpu_seconds.isnull().all()


def test_an_infeasible_allocation_counts_as_0_however_high_its_rate():
    given = records_of("gaussian_10")
    given["power_dl"][4] *= 100
    ranked = ibfd.benchmark("gaussian_10", allocations=given)
    assert (
        np.flatnonzero(ranked.value == 0).tolist()
        == np.flatnonzero(~ranked.feasible).tolist()
        == [4]
    )


@pytest.mark.parametrize("name", ["small", "sleep", "downlink"])
def test_repair_finds_the_powers_of_the_best_schedule_again(name, three_networks):
    given = {key: values[:3] for key, values in records_of(name).items()}
    given["power_dl"] = given["power_dl"] * 1e-6
    assert (ibfd.benchmark(name, allocations=given).share_of_best < 0.9).all()
    ranked = ibfd.benchmark(name, allocations=given, repair=True, **QUIET)
    assert (ranked.share_of_best > 0.99).all() and (ranked.cpu_seconds > 0).all()
    for way in ("user_dl", "user_ul") if name != "sleep" else ():
        assert ((ranked[way] == given[way]) | (ranked[way] == -1)).all()


def test_repair_gives_no_block_to_a_user_whom_the_schedule_leaves_out(three_networks):
    given = {key: values[:3] for key, values in records_of("small").items()}
    given["user_dl"][given["user_dl"] == 0] = -1
    assert not ibfd.benchmark("small", allocations=given, repair=True, **QUIET).feasible.any()


@pytest.mark.end_to_end
def test_an_algorithm_gets_its_options_and_is_scored_by_the_textbook_formula(three_networks):
    def equal_powers(problem):
        links = np.arange(10)[:, None]
        sent = {"power_dl": 0 * links + problem.options["watts"], "power_ul": 0 * links}
        yield sent | {"user_dl": links, "user_ul": 0 * links - 1}

    ranked = ibfd.benchmark("gaussian_10", algorithm=equal_powers, options={"watts": 0.5}, **QUIET)
    heard = 0.5 * ibfd.load_suite("gaussian_10").gain_dl.values[:3, ..., 0]
    signal = heard.diagonal(0, 1, 2)
    assert np.allclose(ranked.value, np.log2(1 + signal / (1 + heard.sum(1) - signal)).sum(1))

    too_much = {"algorithm": equal_powers, "options": {"watts": 2}} | QUIET
    with pytest.warns(RuntimeWarning, match="refused"):
        assert (ibfd.benchmark("gaussian_10", **too_much).value == 0).all()
    assert (ibfd.benchmark("gaussian_10", repair=True, **too_much).share_of_best > 0.99).all()


@pytest.mark.parametrize(
    ("lowered", "words"),
    [(["best_known"], "A new record"), (["best_known", "bound"], "error of ours")],
)
def test_a_beaten_record_or_bound_is_announced(lowered, words, monkeypatch, caplog):
    suite = ibfd.load_suite("small")
    for name in lowered:
        suite[name][2] = 0.9 * suite[name][2]
    monkeypatch.setattr(sources, "load_suite", lambda _: suite)
    message = ibfd.benchmark("small", allocations=suite).message
    assert words in message and f"seed {suite.seed[2].item()}" in message and message in caplog.text


def test_a_malformed_candidate_or_a_return_fares_under_repair_as_without():
    case = ibfd.load_suite("small").isel(seed=0)
    weak = {name: case[name] * (1e-6 if "power" in name else 1) for name in ALLOCATION}

    def solved(algorithm):
        repairing = ranking._repairing("utility_efficiency", Settings(algorithm=algorithm))
        return ibfd.solve(case, algorithm=repairing, deltas=[])

    with pytest.warns(UserWarning, match="Refused 1 of 2"):
        result = solved(lambda _: iter([[ibfd.Candidate(weak)], {"user_dl": 1}]))
    assert result.peak_energy_efficiency > 0.99 * case.best_known
    with pytest.raises(ibfd.InputError, match="Write `yield`"):
        solved(lambda _: weak)


def test_a_frame_beyond_repair_may_have_any_number_of_slots(three_networks):
    nobody = np.full((3, 30, 3, 32), -1)
    given = dict(zip(ALLOCATION, [nobody, nobody, 0 * nobody, 0 * nobody], strict=True))
    given["slot_share"] = np.full((3, 30), 0.01)
    ranked = ibfd.benchmark("sleep", allocations=given, repair=True, **QUIET)
    assert not ranked.feasible.any() and (ranked.slot_share == 0.01).all()


def test_results_without_a_front_are_ranked_by_their_peaks(three_networks):
    suite = ibfd.load_suite("small").isel(seed=slice(3))
    results = suite[[*ALLOCATION]].rename({name: f"peak_{name}" for name in ALLOCATION})
    results = results.merge(suite[[*ALLOCATION]].expand_dims(delta=[]))
    assert np.allclose(ibfd.benchmark("small", allocations=results).share_of_best, 1)


def test_links_need_no_axis_for_their_one_subchannel():
    suite = ibfd.load_suite("gaussian_10").squeeze("subchannel")
    for given in (suite, {name: suite[name].values for name in ALLOCATION}):
        assert np.allclose(ibfd.benchmark("gaussian_10", allocations=given).share_of_best, 1)


def test_the_labels_of_a_file_say_which_resource_block_is_meant(folder, capsys):
    backwards = dict.fromkeys(("seed", "bs", "subchannel"), slice(None, None, -1))
    ibfd.load_suite("small")[[*ALLOCATION]].isel(backwards).to_netcdf("mine.nc")
    assert not command("small", "--allocations", "mine.nc")
    assert "100.00% at worst" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("factor", "words"), [(np.nan, "has no allocation"), (1e-9, "breaks C3: user 0 is 4 bit")]
)
def test_the_command_says_why_a_network_counts_as_0(factor, words, folder, capsys):
    given = records_of("small")
    given["power_dl"][3] *= factor
    given["power_ul"][3] *= factor
    savemat("mine.mat", given)
    assert not command("small", "--allocations", "mine.mat")
    shown = capsys.readouterr().out
    assert "99 of 100" in shown and f"seed 1000003 {words}" in shown


@pytest.mark.filterwarnings("default:every seed failed")
def test_an_algorithm_that_always_fails_ends_the_command_with_status_1(monkeypatch, capsys):
    def failed(*_):
        warnings.warn("every seed failed.", RuntimeWarning, stacklevel=1)
        return ibfd.load_suite("small")[[*ALLOCATION]] * np.nan

    monkeypatch.setattr(ranking, "_run", failed)
    assert command("small", "--algorithm", "mm") == 1
    assert capsys.readouterr().err == "Warning: every seed failed.\n"


def test_allocations_cannot_bring_settings_of_their_own():
    suite = ibfd.load_suite("small")
    weak = suite.assign(power_dl=1e-6 * suite.power_dl)
    weak.attrs["settings"] = '{"rate_min_dl": 0}'
    assert not ibfd.benchmark("small", allocations=weak).feasible.any()


def test_the_allocations_of_another_suite_are_refused():
    with pytest.raises(ibfd.InputError, match="for the suite paper"):
        ibfd.benchmark("cancelled", allocations=ibfd.load_suite("paper"))


@pytest.mark.parametrize("name", ["small", "gaussian_10", "sleep"])
@pytest.mark.parametrize("suffix", ["mat", "npz", "nc"])
def test_a_ranking_that_was_stored_can_be_handed_in_again(name, suffix, folder, capsys):
    # MATLAB has doubles, and drops a last axis of length 1.
    savemat("mine.mat", {key: 1.0 * a.squeeze() for key, a in records_of(name).items()})
    assert not command(name, "--allocations", "mine.mat", "--output", f"first.{suffix}")
    assert not command(name, "--allocations", f"first.{suffix}", "--output", "second.nc")
    assert np.allclose(xr.load_dataset("second.nc").share_of_best, 1)
    assert capsys.readouterr().out.count("100.00% on average, 100.00% at worst") == 2


def test_an_export_has_the_networks_and_not_the_answers(folder):
    assert not command("small", "--export", "cases.mat")
    exported, suite = loadmat("cases.mat"), ibfd.load_suite("small")
    assert (exported["gain_ul"] == suite.gain_ul).all() and not exported.keys() & {*ALLOCATION}
    assert (exported["seed"].ravel() == suite.seed).all()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda given: given | {"user_dl": given["user_dl"] + 1}, "seems to count from 1"),
        (lambda given: given | {"seed": np.arange(100)}, "for other seeds"),
        (lambda given: {key: a[:50] for key, a in given.items()}, "has 50 allocations"),
        (lambda given: {key: a.mT for key, a in given.items()}, "has the shape (8, 2)"),
        (
            lambda given: {"power_dl": given["power_dl"]},
            "lacks user_dl, user_ul, power_ul, and holds power_dl",
        ),
    ],
)
def test_a_wrong_file_is_refused(change, words, folder, capsys):
    savemat("mine.mat", change(records_of("small")))
    assert command("small", "--allocations", "mine.mat") == 2
    assert words in capsys.readouterr().err


def test_the_output_does_not_replace_the_allocations(folder, capsys):
    np.savez("mine.npz", **records_of("small"))
    assert command("small", "--allocations", "mine.npz", "--output", "mine.npz") == 2
    assert "would replace the input" in capsys.readouterr().err
