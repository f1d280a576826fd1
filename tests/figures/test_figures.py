import json
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import SMALL, run_in_process
from matplotlib.text import Text
from scipy import stats

import ibfd_pipeline as ibfd
from ibfd_pipeline.figures.catalog import FIGURES
from ibfd_pipeline.figures.render import draw_page
from ibfd_pipeline.figures.spec import read_figure
from ibfd_pipeline.io.spreadsheets import write_csv

AWKWARD = r"=1+1 $\bad{$ <b>"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    schemes = {
        AWKWARD: {"certify": True, "certify_steps": 300},
        "half": {"duplex": "half"},
        "single": {"algorithm": "min_power"},
    }
    body = {
        "settings": SMALL | {"deltas": [0.4, 0.8], "starts": 1, "max_iterations": 5},
        "sweep": {"rate_min_dl": [2, 500], "scheme": schemes},
    }
    config = {"seeds": 3, "output_dir": str(tmp_path_factory.mktemp("r")), "studies": {"a": body}}
    return xr.load_dataset(run_in_process(config)["a"])


@pytest.fixture(scope="module")
def page_of(study):
    return cache(lambda kind: draw_page(study, read_figure(kind)))


@pytest.mark.parametrize("kind", FIGURES)
def test_each_figure_has_truetype_fonts_and_labels_that_stay_text(kind, page_of, folder):
    page_of(kind).figure.savefig("a.pdf")
    pdf = Path("a.pdf").read_bytes()
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf
    write_csv(page_of(kind).table.frame(), "a.csv")
    assert f"'{AWKWARD}" in set(pd.read_csv("a.csv").scheme)


@pytest.mark.parametrize("kind", FIGURES)
def test_no_legend_covers_data_and_no_label_is_a_variables_name(kind, page_of):
    figure = page_of(kind).figure
    figure.canvas.draw()
    (legend,) = figure.legends
    assert not figure.texts, "notes belong in the caption"
    for ax in figure.axes:
        assert not legend.get_window_extent().overlaps(ax.get_tightbbox())
        assert "_" not in ax.get_xlabel() + ax.get_ylabel() + ax.get_title()
    assert not any("_" in text.get_text() for text in legend.get_texts())


def test_a_legend_above_the_panels_leaves_the_title_readable(made_up):
    figure = ibfd.plot(made_up(), x="si_db", y="cpu_seconds", title="Time", legend="above")
    figure.canvas.draw()
    (title,) = figure.findobj(lambda one: isinstance(one, Text) and one.get_text() == "Time")
    others = [*figure.legends[0].get_texts(), *figure.axes]
    assert not any(title.get_window_extent().overlaps(one.get_tightbbox()) for one in others)


def test_the_table_holds_means_intervals_gaps_and_outages(study, page_of):
    rows = page_of("ee_vs_setting").table.frame().set_index(["scheme", "rate_min_dl"])
    point = study.sel(scheme=AWKWARD, rate_min_dl=2)
    peak, row = point.peak_energy_efficiency.values, rows.loc[AWKWARD, 2]
    low, high = stats.ttest_1samp(peak, 0).confidence_interval()
    assert (row.energy_efficiency_low, row.energy_efficiency_high) == pytest.approx((low, high))
    assert row.gap == pytest.approx(point.energy_efficiency_bound.mean().item() / peak.mean() - 1)
    lost = rows.loc["half", 500]
    assert lost.outage_share == 1 and np.isnan(lost.energy_efficiency)


def test_the_map_has_no_cell_discs_for_a_users_channel_model(study):
    dataset = study.sel(scheme="half", rate_min_dl=2)
    assert len(ibfd.plot(dataset, "network").axes[0].patches) == SMALL["cells"]
    settings = json.loads(dataset.settings.item()) | {"channel_model": "city:gains"}
    dataset["settings"] = dataset.settings.copy(data=json.dumps(settings))
    assert not ibfd.plot(dataset, "network").axes[0].patches


def test_no_line_joins_ceilings_and_a_cut_network_says_so(study):
    dataset = study.sel(scheme=AWKWARD, rate_min_dl=2).copy(deep=True)
    dashes = [x for x in ibfd.plot(dataset, "ee_vs_se").axes[0].lines if x.get_marker() == "_"]
    assert {line.get_linestyle() for line in dashes} == {"None"}
    dataset.stopped_by[0] = "time_limit_s"
    assert "Cut by the clock" in [ax.get_title() for ax in ibfd.plot(dataset, "network").axes]


def test_a_single_point_is_no_curve(page_of):
    rows = page_of("ee_vs_se").table.frame().query("scheme == 'single' and rate_min_dl == 2")
    assert rows.point.tolist() == ["peak"]
