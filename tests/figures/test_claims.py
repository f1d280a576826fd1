"""The claims, on the shipped studies filled with made-up numbers."""

from dataclasses import replace
from functools import cache, partial
from math import inf

import numpy as np
import pytest
import xarray as xr
from helpers import ROOT, SMALL, run_in_process, study_of, write_made_up

from ibfd_pipeline.figures.claims.paper import CLAIMS
from ibfd_pipeline.figures.claims.table import check_claims, coverage_in_words, ours_in_words
from ibfd_pipeline.io.documents import read_document
from ibfd_pipeline.results.reader import open_results
from ibfd_pipeline.running.report import report_page
from ibfd_pipeline.study.config.parsing import parse_config

NETWORKS = np.random.default_rng(0).uniform(100, 200, 40)
SEEDS = 4
PEAK, FRONT = "peak_energy_efficiency", "energy_efficiency"
RELAXED, TRACE = "peak_relaxed_energy_efficiency", "peak_trace_energy_efficiency"
HALF_WINS = "At the peak, half duplex wins at -50 dB"


def as_the_paper_says(s):
    """Numbers at the settings `s` under which every claim holds. Half duplex's peak is 1."""
    if s.duplex == "half":
        peak = {4: 1, 6: 0.9, 8: 0.6}[s.rate_min_dl]
    else:
        peak = {-50: 0.9, -70: 1.3, -90: 1.5, -110: 1.7, -130: 1.75, -inf: 1.8}[s.si_db]
        peak *= {4: 1, 6: 0.8, 8: 0.7}[s.rate_min_dl]
    peak *= {16: 0.8, 32: 1, 64: 1.2}[s.subchannels]
    peak *= 1 if s.algorithm in ("mm", "colgen") else 0.8
    first, last = {16: (0.2, 0.8), 32: (0, 1), 64: (0.5, 0.7)}[s.subchannels]
    front = [peak * (0.9 if first <= delta <= last else 0.5) for delta in s.deltas]
    networks = NETWORKS[:SEEDS]
    # The first 20 iterates are 2% short of the last, and NaN follows the end of the run.
    trace = [0.98] * 20 + [1] * 5 + [np.nan]
    return {
        PEAK: (("seed",), peak * networks),
        FRONT: (("seed", "delta"), np.outer(networks, front)),
        "rate_max": (("seed",), 10 * peak * networks),
        "peak_delta": (("seed",), np.full(SEEDS, 0.6 if s.si_db == -110 else 0.4)),
        RELAXED: (("seed",), networks * (1 if s.penalty >= 1e6 else 2)),
        TRACE: (("seed", "iteration"), np.outer(networks, trace)),
    }


def at(*indices, factor, size=None):
    """A factor for some of the ten δ of the claims, or of `size` iterations; 1 for the others."""
    if size:
        return np.where(np.isin(range(size), indices), factor, 1)
    deltas = read_document(ROOT / "config/paper.yaml")["studies"]["rate_min"]["settings"]["deltas"]
    return np.where(np.isin(deltas, [(i + 1) / 10 for i in indices]), factor, 1)


FULL = {"duplex": "full"}
#: Words of a claim, and a change that makes it false: at these settings, a variable times a factor.
COUNTEREXAMPLES = [
    ("69%", FULL | {"si_db": -110}, PEAK, 0.98),
    ("rises as Δ falls", FULL | {"si_db": -90}, PEAK, 0.85),
    ("rises as Δ falls", FULL | {"si_db": -50}, PEAK, 2),
    ("δ = 0.6", {"si_db": -110}, "peak_delta", 1.1),
    ("δ = 0.4", {"si_db": -70}, "peak_delta", 0.85),
    ("wins from -70 dB down", FULL | {"si_db": -70}, PEAK, 0.75),
    ("wins from -70 dB down", FULL | {"si_db": -110}, PEAK, 0.55),
    ("half duplex wins", FULL | {"si_db": -50}, PEAK, 1.15),
    ("Lagrangian", {"algorithm": "augmented_lagrangian", "si_db": -130}, PEAK, 1.3),
    ("pairing", {"algorithm": "pairing", "si_db": -50}, PEAK, 1.3),
    ("minimum power", {"algorithm": "min_power", "si_db": -90}, PEAK, 1.3),
    ("without self-interference", {"si_db": -inf}, PEAK, 1.04),
    ("rises with K", {"subchannels": 64}, PEAK, 0.8),
    ("rises with K", {"subchannels": 16}, PEAK, 1.3),
    ("K = 16", {"subchannels": 16}, FRONT, at(7, factor=0.8)),
    ("K = 16", {"subchannels": 16}, FRONT, at(0, factor=1.6)),
    ("K = 64", {"subchannels": 64}, FRONT, at(4, factor=0.8)),
    ("K = 64", {"subchannels": 64}, FRONT, at(7, factor=1.6)),
    ("falls as the minimum rate", {"rate_min_dl": 8}, PEAK, 1.2),
    ("gains more", {"rate_min_dl": 6, "duplex": "half"}, PEAK, 0.85),
    ("almost every", {"rate_min_dl": 8}, FRONT, at(0, 1, 9, factor=0.7)),
    ("rises, then falls", {"si_db": -90}, FRONT, at(0, factor=1.12)),
    ("rises, then falls", {"si_db": -50}, FRONT, at(9, factor=1.12)),
    ("shrinks", {"si_db": -50}, "rate_max", 1.885),
    ("shrinks", {"si_db": -50}, PEAK, 1.885),
    ("falls with λ", {"penalty": 1}, RELAXED, 0.501),
    ("flat", {"penalty": 1e8}, RELAXED, 1.01),
    ("flat", {"penalty": 1e8}, RELAXED, 0.99),
    *(
        ("converges", {"initial_power": start}, TRACE, at(20, factor=0.98, size=26))
        for start in ("equal", "max", "zero")
    ),
]
#: The shipped study that reproduces each figure of the paper.
STUDY_OF = {
    "Figure 3": "baselines",
    "Figure 4": "subchannels",
    "Figure 5": "rate_min",
    "Figure 7": "penalty",
    "Figure 8": "convergence",
}


@cache
def shipped(name):
    document = read_document(ROOT / "config" / name) | {"seeds": SEEDS}
    return {study.name: study for study in parse_config(document, name).studies}


def changed(where, variable, factor, settings):
    values = as_the_paper_says(settings)
    if all(settings[name] == value for name, value in where.items()):
        values[variable] = values[variable][0], values[variable][1] * factor
    return values


def claim_with(words):
    (claim,) = (claim for claim in CLAIMS if words in claim.statement)
    return claim


@pytest.mark.parametrize("config", ["config.yaml", "paper.yaml"])
def test_every_claim_finds_its_points_in_the_shipped_studies_and_can_hold(config, tmp_path):
    studies = shipped(config).values()
    table = check_claims(
        [write_made_up(tmp_path / s.name, s, as_the_paper_says) for s in studies], None
    )
    expected = [[c.statement, algorithm, "holds"] for c in CLAIMS for algorithm in c.algorithms]
    assert table[["claim", "algorithm", "verdict"]].to_numpy().tolist() == expected


@pytest.mark.parametrize(("words", "where", "variable", "factor"), COUNTEREXAMPLES)
def test_a_counterexample_makes_its_claim_fail(words, where, variable, factor, tmp_path):
    claim = claim_with(words)
    study = shipped("paper.yaml")[STUDY_OF.get(claim.source, "self_interference")]
    path = write_made_up(tmp_path / "a.nc", study, partial(changed, where, variable, factor))
    rows = check_claims([path]).query("claim == @claim.statement")
    assert rows.verdict.tolist() == ["does not hold"] * len(claim.algorithms)


def test_every_claim_has_a_counterexample():
    assert {claim_with(words) for words, *_ in COUNTEREXAMPLES} == set(CLAIMS)


def test_each_algorithm_is_judged_on_its_own_numbers(tmp_path):
    values = partial(changed, FULL | {"si_db": -50, "algorithm": "colgen"}, PEAK, 1.15)
    path = write_made_up(tmp_path / "a.nc", shipped("paper.yaml")["self_interference"], values)
    rows = check_claims([path]).query("claim == @HALF_WINS").set_index("algorithm")
    assert rows.verdict.to_dict() == {"mm": "holds", "colgen": "does not hold"}
    assert rows.ours.tolist() == pytest.approx([-0.1, 0.9 * 1.15 - 1])


def test_the_made_up_variables_are_those_of_a_real_study_and_others_are_refused(folder):
    config = {"seeds": 1, "settings": SMALL | {"deltas": [0.5]}, "studies": {"a": {}}}
    real = xr.load_dataset(path := run_in_process(config)["a"])
    for name, (dims, _) in as_the_paper_says(study_of().points[0]).items():
        assert real[name].dims == dims
    with open_results(path) as study, pytest.raises(KeyError, match="peak_efficiency"):
        study.points[0]["peak_efficiency"]


def two_modes(path, full, half, **settings):
    """A study of full and half duplex at -50 dB, with these peaks."""
    sweep = {"duplex": ["full", "half"]}
    study = study_of(seeds=len(full), settings={"si_db": -50, "deltas": []} | settings, sweep=sweep)
    peaks = {"full": full, "half": half}
    study = replace(study, name=path.name)
    return write_made_up(path, study, lambda s: {PEAK: (("seed",), peaks[s.duplex])})


@pytest.mark.parametrize(
    ("factor", "seeds", "verdict"),
    [
        (0.9, 40, "holds"),
        (1.1, 40, "does not hold"),
        (1 + 0.1 * (-1) ** np.arange(40), 40, "too few seeds to say"),
        (0.9, 2, "too few seeds to say"),
    ],
)
def test_each_kind_of_verdict(tmp_path, factor, seeds, verdict):
    path = two_modes(tmp_path / "a", (factor * NETWORKS)[:seeds], NETWORKS[:seeds])
    assert check_claims([path]).set_index("claim").verdict.to_dict() == {HALF_WINS: verdict}


def test_a_claim_counts_the_seeds_that_it_lost(tmp_path):
    path = two_modes(tmp_path / "a", np.r_[np.nan, 0.9 * NETWORKS[1:]], NETWORKS)
    (row,) = check_claims([path]).itertuples()
    assert (row.ours, row.paired_seeds, row.seeds) == pytest.approx((-0.1, 39, 40))


def test_the_first_study_with_the_most_seeds_decides(tmp_path):
    seeds = {"a": 5, "b": 9, "c": 9, "d": 7}
    paths = [two_modes(tmp_path / name, NETWORKS[:n], NETWORKS[:n]) for name, n in seeds.items()]
    assert check_claims(paths).study.tolist() == ["b"]


@pytest.mark.parametrize(
    "change",
    [
        {"noise_dbm": -100},
        {"sinr_gap_db": 3},
        {"rate_cap": 8},
        {"user_noise_figure_db": 7},
        {"csi_error": 0.1},
        {"assumed": {"si_db": -110}},
        {"allow_outage": True},
        {"objective": "max_min", "algorithm": "colgen"},
        {"weight_ul": 2, "algorithm": "colgen"},
    ],
)
def test_no_claim_is_checked_away_from_the_papers_problem(change, tmp_path):
    assert check_claims([two_modes(tmp_path / "a", NETWORKS, NETWORKS, **change)]).empty


def test_a_study_of_ones_own_gets_verdicts_only_if_it_asks(tmp_path):
    own = [two_modes(tmp_path / "a", 0.9 * NETWORKS, NETWORKS)]
    assert check_claims(own, None).empty and check_claims(own, False).empty
    (row,) = check_claims(own, True).itertuples()
    assert ours_in_words(row) == "-10.0% (-10.0% to -10.0%)"


def test_an_edited_config_keeps_the_claims_that_it_covers_and_counts_the_others(tmp_path):
    studies = [study for study in shipped("paper.yaml").values() if study.name != "subchannels"]
    files = [write_made_up(tmp_path / s.name, s, as_the_paper_says) for s in studies]
    table = check_claims(files, None)
    assert set(table.claim) == {c.statement for c in CLAIMS if c.source != "Figure 4"}
    assert coverage_in_words(table, None).startswith("Not judged: 3 of the paper's 21 claims (Fig")
    table.to_csv(tmp_path / "claims.csv")
    assert "Not judged: 3 of" in report_page(tmp_path, "{}", {}, None)
    assert "21 of" in coverage_in_words(table[:0], True) and not coverage_in_words(table[:0], None)


def test_the_report_gives_gains_in_percent_and_other_quantities_as_they_are(tmp_path):
    study = shipped("paper.yaml")["self_interference"]
    path = write_made_up(tmp_path / "a.nc", study, as_the_paper_says)
    check_claims([path]).to_csv(tmp_path / "claims.csv")
    page = report_page(tmp_path, "{}", {}, None)
    assert "<td>69%</td><td>+70.0% (70.0% to 70.0%)</td>" in page
    assert "<td>0.6</td><td>0.6 (0.6 to 0.6)</td>" in page
