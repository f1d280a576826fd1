"""What a figure proves, and what it says beside its means, on made-up studies."""

import numpy as np
import pytest

import ibfd_pipeline as ibfd
from ibfd_pipeline.figures.render import draw_page
from ibfd_pipeline.figures.spec import figure_spec

PEAK = "peak_energy_efficiency"
MEANS = {"x": "si_db", "y": PEAK}
OVER_MM = {"algorithm": "mm"}


def page_of(study, **keys):
    return draw_page(study, figure_spec(keys))


def legend_of(page):
    return " ".join(" ".join(t.get_text() for t in page.figure.legends[0].get_texts()).split())


def with_bounds(study):
    """Bounds 10% above each peak, and that leave 20% open along the front."""
    return study.assign(
        energy_efficiency_bound=1.1 * study[PEAK] + 1000 * (study.si_db == -70),
        utility_efficiency_bound=1.1 * study.peak_utility_efficiency,
        power_consumed=0 * study.energy_efficiency + 6,
        power_bound=0 * study.energy_efficiency + 5,
        circuit_power=0 * study[PEAK] + 4,
    )


def test_a_ceiling_needs_a_bound_on_every_seed_of_its_mean(made_up):
    study = with_bounds(made_up()).sel(si_db=[-110, -90])
    # Seed 0, which mm has not solved, is not part of its mean.
    has_bound = (study.algorithm == "mm") | (study.seed < 2)
    study["energy_efficiency_bound"] = study.energy_efficiency_bound.where(has_bound)
    rows = page_of(study, kind="ee_vs_setting").table.frame().set_index("algorithm")
    assert rows.ceiling["mm"].values == pytest.approx(1.1 * rows.energy_efficiency["mm"].values)
    assert rows.ceiling["colgen"].isna().all() and rows.gap.values == pytest.approx(0.1)
    page = page_of(study, kind="ee_vs_setting", select={"algorithm": "colgen"})
    assert "Certified" not in page.latex.text() and not page.marks
    assert "only 2 seeds are not drawn" in page.caption() and "at most 10% above" in page.caption()


def test_a_front_has_a_ceiling_only_where_it_is_proven_at_its_rate(made_up):
    sweep = {"si_db": [-70], "objective": ["sum_rate", "max_min"]}
    study = with_bounds(made_up(sweep, algorithm="colgen"))

    def front(part):
        return page_of(part, kind="ee_vs_se").table.frame().query("point == 'front'")

    plain = study.sel(objective="sum_rate")
    rows = front(plain)
    assert rows.ceiling.values == pytest.approx(1.2 * rows.energy_efficiency.values)
    assert (
        front(plain.assign(power_bound=plain.power_bound.where(plain.seed > 0)))
        .ceiling.isna()
        .all()
    )
    assert front(study.sel(objective="max_min")).ceiling.isna().all()


def test_a_gain_at_equal_delta_needs_equal_targets_and_curves_give_theirs(made_up):
    front = {"x": "delta", "y": "energy_efficiency", "select": {"si_db": -70}}
    study = made_up()
    for keys in (front, {"cdf": "rate_dl"}):
        with pytest.raises(ibfd.InputError, match=r"up to 25%.*reference_rate"):
            page_of(study, **keys, gain_over=OVER_MM)
    page = page_of(study, **front)
    assert page.table.frame().target.tolist() == [50, 100, 62.5, 125]
    assert "differ by up to 25%" in page.caption() and "$62.5$" in page.latex.text()
    equal = made_up(reference_rate=80)
    mean = equal.energy_efficiency.sel(si_db=-70).dropna("seed").mean("seed").values
    gains = page_of(equal, **front, gain_over=OVER_MM).table.frame().gain
    assert gains.values == pytest.approx(mean[1] / mean[0] - 1)
    assert "targets differ" not in page_of(equal, **front).caption()


def test_an_outage_that_was_not_seen_is_ruled_out_only_by_the_settings(made_up):
    study = made_up({"allow_outage": [False, True]}, algorithm="colgen")
    page = page_of(study, x="allow_outage", y="peak_user_outage_share")
    highest = 1 - 0.025 ** (1 / 6)
    assert page.table.frame().peak_user_outage_share_high.tolist() == pytest.approx([0, highest])
    assert f"[$0.00$, ${highest:.3f}$]" in page.latex.text()


def test_cut_solves_stand_in_the_figure_the_tables_and_the_caption(made_up):
    study = made_up()
    study.stopped_by.loc[{"si_db": -70, "algorithm": "mm", "seed": [1, 2, 3]}] = "time_limit_s"
    for keys, column in (
        (MEANS, "cut_share"),
        (MEANS | {"gain_over": OVER_MM}, "against_cut_share"),
    ):
        page = page_of(study, **keys)
        assert page.table.frame()[column].tolist()[:3] == [0, 0, 0.5]
        (square,) = (
            x
            for x in page.figure.axes[0].lines
            if x.get_markersize() == 9 and x.get_marker() == "s"
        )
        assert square.get_xdata().tolist() == [-70] and "cut by the clock" in legend_of(page)
        assert page.latex.text().count(r"\dagger") == 2  # The cell, and the footnote.
        assert "the clock cut short" in page.caption() and ": 50% for " in page.caption()
    page = page_of(study, cdf=PEAK, select={"si_db": -70})
    assert "(MM) (seeds left out 17%; cut by the clock 50%) Column" in legend_of(page)


def test_infeasible_is_told_from_not_found(made_up):
    study = made_up().sel(algorithm="mm", seed=[0], drop=True)
    study.peak_status.loc[{"si_db": -70}] = "infeasible"
    page = page_of(study, **MEANS)
    rows, caption = page.table.frame(), page.caption()
    assert rows.infeasible_share.tolist() == [0, 0, 1] == (1 - rows.not_found_share).tolist()
    assert "proven infeasible: 100% for Δ = −70 dB." in caption
    assert "though one may exist: 100% for Δ = −110 dB; 100% for Δ = −90 dB." in caption
    assert page.latex.text().count("none found") == 2 * page.latex.text().count("infeasible") == 2


def test_a_caption_that_shows_mm_says_whose_start_it_has(made_up):
    study = made_up()
    assert "older files do not record" in page_of(study, **MEANS).caption()
    study["start_was_searched"] = (0 * study.cpu_seconds + (study.seed < 2)).where(
        study.algorithm == "mm"
    )
    lead = MEANS | {"select": {"algorithm": "colgen"}}
    caption = page_of(study, **lead, gain_over=OVER_MM).caption()
    assert "own start" in caption and "ran in 6 of 18 solves." in caption
    assert "start" not in page_of(study, **lead).caption()


def test_a_gain_over_zero_counts_in_a_distribution(made_up):
    study = made_up().sel(si_db=-70, seed=[1])
    study.peak_rate_dl.values[:, 0] = [[0, 0, 2], [0, 5, 3]]
    rows = page_of(study, cdf="peak_rate_dl", gain_over=OVER_MM).table.frame()
    assert rows.gain.tolist() == [0, 0.5, np.inf]
    assert rows.cdf.tolist() == pytest.approx([1 / 3, 2 / 3, 1])


def test_points_of_one_problem_are_one_line_only_if_their_numbers_agree(made_up):
    study = made_up({"si_db": [-110, -70], "duplex": ["full", "half"]}).sel(duplex="half")
    assert len(page_of(study, **MEANS).table.frame()) == 2
    study[PEAK].values[1] = study[PEAK].values[0]
    assert len(page_of(study, **MEANS).table.frame()) == 1
