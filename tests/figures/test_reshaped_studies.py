"""Studies that xarray has reshaped, against the numbers of the study as it was stored."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import run_in_process

import ibfd_pipeline as ibfd
from ibfd_pipeline.cli import main
from ibfd_pipeline.figures.render import draw_page
from ibfd_pipeline.figures.spec import figure_spec
from ibfd_pipeline.results.export import score_table
from ibfd_pipeline.results.reader import open_results

PEAK, HALF = "peak_energy_efficiency", {"duplex": "half"}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    settings = {"cells": 1, "users": 2, "subchannels": 4, "deltas": [0.5, 1], "starts": 1}
    body = {"settings": settings, "sweep": {"noise_dbm": [-120, -110], "duplex": ["half", "full"]}}
    config = {"seeds": 3, "output_dir": str(tmp_path_factory.mktemp("r")), "studies": {"a": body}}
    return xr.load_dataset(run_in_process(config)["a"]).drop_encoding()


def joined(parts, dim):
    return xr.concat(parts, dim, data_vars="all", coords="different", compat="equals", join="outer")


def parts_of(study, dim, *labels):
    return [study.sel({dim: one}) for one in labels]


def exported(study):
    with open_results(study) as results:
        table = score_table(results.records())
    return table.sort_values(["noise_dbm", "duplex", "seed", "point", "delta"], ignore_index=True)


def rows_of(study, **keys):
    return draw_page(study, figure_spec(keys)).table.frame()


RESHAPES = {
    "a seed twice": lambda s: joined(parts_of(s, "seed", [0, 1], [1, 2]), "seed"),
    "a label twice": lambda s: joined(parts_of(s, "noise_dbm", [-110], [-120, -110]), "noise_dbm"),
    "joined along δ": lambda s: joined(parts_of(s, "delta", [1], [0.5]), "delta"),
    "merged": lambda s: xr.merge(
        parts_of(s, "seed", [2], [0, 1]), join="outer", compat="no_conflicts"
    ),
    "stacked": lambda s: s.stack(row=["seed", "duplex", "delta"]),
    "stacked for a file": lambda s: s.stack(row=["noise_dbm", "seed"]).reset_index("row"),
    "transposed and sorted": lambda s: s.transpose().sortby(["user", "seed"], ascending=False),
    "squeezed and stripped": lambda s: s.squeeze().drop_attrs(),
    "filtered by users": lambda s: s.where(s.peak_rate_dl > 0),
}


@pytest.mark.parametrize("name", RESHAPES)
def test_a_reshaped_study_gives_the_numbers_of_the_stored_one(study, name):
    reshaped = RESHAPES[name](study)
    mean = study[PEAK].mean("seed")
    found = ibfd.compare(reshaped, PEAK, HALF).reindex_like(mean)
    assert (found.paired_seeds == 3).all()
    assert abs(found.gain - (mean / mean.sel(HALF, drop=True) - 1)).max() < 1e-12
    pd.testing.assert_frame_equal(
        exported(reshaped), exported(study), check_like=True, check_dtype=False
    )


def test_a_joined_study_is_drawn_and_verified_with_each_seed_once(study, folder, capsys):
    RESHAPES["a seed twice"](study).transpose().to_netcdf("joined.nc")
    page = draw_page("joined.nc", figure_spec({"x": "noise_dbm", "y": PEAK}))
    drawn = page.table.frame().set_index(["noise_dbm", "duplex"])[PEAK].to_dict()
    assert drawn == pytest.approx(study[PEAK].mean("seed").to_series().to_dict())
    assert "over 3 seeds" in page.caption() and " of 12 solves" in page.caption()
    with pytest.raises(SystemExit, match=r"^0$"):
        main(["verify", "joined.nc"])
    assert "all 36 allocations" in capsys.readouterr().out


def test_a_file_with_a_seed_twice_opens_though_its_texts_are_arrays_of_characters(study, folder):
    texts = {name: {"dtype": "S1"} for name in study if study[name].dtype.kind in "OU"}
    RESHAPES["a seed twice"](study).to_netcdf("joined.nc", encoding=texts)
    pd.testing.assert_frame_equal(
        exported("joined.nc"), exported(study), check_like=True, check_dtype=False
    )


def test_a_second_run_of_a_seed_may_take_another_time(study):
    again = study.sel(seed=[0]).assign(cpu_seconds=lambda part: part.cpu_seconds + 1)
    assert ibfd.compare(joined([study, again], "seed"), PEAK, HALF).equals(
        ibfd.compare(study, PEAK, HALF)
    )


def test_a_part_of_format_1_has_targets_too(study):
    old, new = parts_of(study, "duplex", ["half"], ["full"])
    both = joined([old.drop_vars("utility_target"), new], "duplex")
    with pytest.raises(ibfd.InputError, match="the targets differ"):
        ibfd.compare(both, "energy_efficiency", HALF)


def test_a_new_or_renamed_dimension_is_a_swept_key(study):
    one = study.sel(duplex="full", drop=True).rename(noise_dbm="noise")
    both = joined([one, one.assign({PEAK: 2 * one[PEAK]})], pd.Index([1, 2], name="version"))
    rows = rows_of(both, x="version", y=PEAK, select={"noise": -110})
    assert rows[PEAK].values == pytest.approx(one[PEAK][1].mean().item() * np.array([1, 2]))


def test_filtered_solves_are_left_out_and_counted(study):
    gone = (study.duplex == "full") & ((study.noise_dbm == -110) | (study.seed == 0))
    filtered = study.where(~gone)
    rows = rows_of(filtered, x="noise_dbm", y=PEAK, select={"duplex": "full"})
    expected = [-120, study[PEAK][0, 1, 1:].mean().item(), 2, 1 / 3]
    (row,) = rows[["noise_dbm", PEAK, "solved_seeds", "missing_share"]].to_numpy(float)
    assert row == pytest.approx(expected)
    assert len(exported(filtered)) == 3 * (12 - 4)
    with pytest.raises(ibfd.InputError, match="no half duplex beside"):
        ibfd.plot(study.where((study.duplex == "full") | (study.noise_dbm == -120)), "duplex_gain")


def other_noise(study):
    """Two points, as if they were more seeds of one."""
    first, second = (study.isel(noise_dbm=i, seed=[i], drop=True) for i in (0, 1))
    return joined([first, second], "seed")


@pytest.mark.parametrize(
    ("reshape", "message"),
    [
        (lambda s: joined([s, s.assign(sum_rate=2 * s.sum_rate)], "seed"), "seed: .*twice.*sum_r"),
        (lambda s: s.assign_coords(noise_dbm=[-120, -120]), "noise_dbm: a label stands twice"),
        (other_noise, r"seed: .* the setting noise_dbm \(-120.0 and -110.0\)"),
        (lambda s: s.where(s.seed > 9), "no solve is left"),
        (lambda s: s.sel(seed=[]), "seed: no label is left"),
        (lambda s: s.drop_vars("seed"), "seed: has lost its labels"),
        (lambda s: s.rename(delta="d"), "give it its name back"),
        (lambda s: s.drop_vars("peak_user_dl"), "peak_user_dl"),
        (lambda s: s.sel(user=[1]), "user: needs all its labels"),
    ],
)
def test_a_study_that_would_mislead_is_refused(study, reshape, message):
    for use in (exported, lambda reshaped: ibfd.plot(reshaped, "network")):
        with pytest.raises(ibfd.InputError, match=message):
            use(reshape(study))


def test_a_mean_over_the_seeds_gets_no_interval_of_zero(study):
    with pytest.raises(ibfd.InputError, match="mine: needs a value for each seed"):
        ibfd.plot(study.assign(mine=study[PEAK].mean("seed")), x="noise_dbm", y="mine")
