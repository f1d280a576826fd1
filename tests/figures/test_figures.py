import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import SMALL, run_in_process
from scipy import stats

import ibfd_pipeline as ibfd
from ibfd_pipeline.figures.catalog import FIGURES
from ibfd_pipeline.figures.render import render_figure

AWKWARD = r"=1+1 $\bad{$ <b>"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    schemes = {
        AWKWARD: {"certify": True, "certify_steps": 300},
        "half": {"duplex": "half"},
        "single": {"algorithm": "min_power"},
    }
    body = {
        "settings": SMALL | {"deltas": [0.4, 0.8]},
        "sweep": {"rate_min_dl": [2, 500], "scheme": schemes},
    }
    config = {"seeds": 3, "output_dir": str(tmp_path_factory.mktemp("r")), "studies": {"a": body}}
    return run_in_process(config)["a"]


def table_of(kind, study, tmp_path):
    render_figure(kind, study, tmp_path / kind)
    return pd.read_csv(tmp_path / f"{kind}.csv")


@pytest.mark.parametrize("kind", FIGURES)
def test_each_figure_has_truetype_fonts_its_numbers_and_labels_that_stay_text(
    kind, study, tmp_path
):
    assert f"'{AWKWARD}" in set(table_of(kind, study, tmp_path).scheme)
    pdf = (tmp_path / f"{kind}.pdf").read_bytes()
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf


@pytest.mark.parametrize("kind", FIGURES)
def test_no_legend_covers_data_and_no_label_is_a_variables_name(kind, study):
    figure = ibfd.plot(study, kind)
    figure.canvas.draw()
    (legend,) = figure.legends
    assert not figure.texts, "notes belong in the caption"
    for ax in figure.axes:
        assert not legend.get_window_extent().overlaps(ax.get_tightbbox())
        assert "_" not in ax.get_xlabel() + ax.get_ylabel() + ax.get_title()
    assert not any("_" in text.get_text() for text in legend.get_texts())


def test_the_table_holds_means_intervals_gaps_and_outages(study, tmp_path):
    rows = table_of("ee_vs_setting", study, tmp_path).set_index(["scheme", "rate_min_dl"])
    point = xr.load_dataset(study).sel(scheme=AWKWARD, rate_min_dl=2)
    peak, row = point.peak_energy_efficiency.values, rows.loc[f"'{AWKWARD}", 2]
    low, high = stats.ttest_1samp(peak, 0).confidence_interval()
    assert (row.energy_efficiency_low, row.energy_efficiency_high) == pytest.approx((low, high))
    assert row.gap == pytest.approx(point.energy_efficiency_bound.mean().item() / peak.mean() - 1)
    lost = rows.loc["half", 500]
    assert lost.outage_share == 1 and np.isnan(lost.energy_efficiency)


def test_the_map_has_no_cell_discs_for_a_users_channel_model(study):
    dataset = xr.load_dataset(study).sel(scheme="half", rate_min_dl=2)
    assert len(ibfd.plot(dataset, "network").axes[0].patches) == SMALL["cells"]
    settings = json.loads(dataset.settings.item()) | {"channel_model": "city:gains"}
    dataset["settings"] = dataset.settings.copy(data=json.dumps(settings))
    assert not ibfd.plot(dataset, "network").axes[0].patches


def test_no_line_joins_ceilings_and_a_cut_network_says_so(study):
    dataset = xr.load_dataset(study).sel(scheme=AWKWARD, rate_min_dl=2)
    dashes = [x for x in ibfd.plot(dataset, "ee_vs_se").axes[0].lines if x.get_marker() == "_"]
    assert {line.get_linestyle() for line in dashes} == {"None"}
    dataset.stopped_by[0] = "time_limit_s"
    assert "Cut by the clock" in [ax.get_title() for ax in ibfd.plot(dataset, "network").axes]


def test_a_single_point_is_no_curve(study, tmp_path):
    rows = table_of("ee_vs_se", study, tmp_path).query("scheme == 'single' and rate_min_dl == 2")
    assert rows.point.tolist() == ["peak"]
