"""Allocations as other programs make them score as the clean ones do, or are refused."""

import numpy as np
import pytest
import xarray as xr
from scipy.io import savemat

import ibfd_pipeline as ibfd
from ibfd_pipeline.library import sources
from ibfd_pipeline.library.files import read_allocations
from ibfd_pipeline.model.allocation_input import ALLOCATION

AXES = ("seed", "bs", "subchannel")


class Tensor:
    """What the package uses of a PyTorch tensor that has a gradient."""

    def __init__(self, values):
        self._values = np.asarray(values)
        self.ndim, self.shape = self._values.ndim, self._values.shape

    def __array__(self, *_, **__):
        raise RuntimeError("Can't call numpy() on Tensor that requires grad.")

    def detach(self):
        return self

    def is_floating_point(self):
        return self._values.dtype.kind == "f"

    def element_size(self):
        return self._values.itemsize

    def numpy(self, force):
        return self._values


def records(name):
    suite = ibfd.load_suite(name)
    return {key: suite[key].values for key in ALLOCATION}


def scores_fully(name, allocations):
    return np.allclose(ibfd.benchmark(name, allocations=allocations).share_of_best, 1, rtol=1e-6)


@pytest.fixture(scope="module")
def small():
    return ibfd.load_suite("small").isel(seed=slice(3))


@pytest.mark.parametrize("dim", ["bs", "subchannel"])
@pytest.mark.parametrize("form", [xr.Dataset.copy, dict])
def test_labels_say_which_resource_block_is_meant(small, dim, form):
    mine, backwards = small[[*ALLOCATION]].drop_attrs(), {dim: slice(None, None, -1)}
    named = {dim: [f"n{label}" for label in small[dim].values]}
    for channels, allocation in (
        (small, mine.isel(backwards)),
        (small.isel(backwards), mine),
        (small.assign_coords(named), mine.assign_coords(named).isel(backwards)),
    ):
        many = ibfd.evaluate(channels, form(allocation))
        one = ibfd.evaluate(channels.isel(seed=1), form(allocation.isel(seed=1)))
        assert many.utility_efficiency.values == pytest.approx(small.best_known.values)
        assert one.utility_efficiency == pytest.approx(small.best_known[1].item())
    with pytest.raises(ibfd.InputError, match=f"labels of {dim} .* are not those of the channels"):
        ibfd.evaluate(small, form(mine.assign_coords(named)))


def test_a_schedule_and_a_result_keep_their_places_on_shuffled_channels(small):
    case = small.isel(seed=0)
    shuffled = case.isel(subchannel=slice(None, None, -1))
    result = ibfd.solve(shuffled, schedule=case, algorithm="colgen", deltas=[])
    assert result.peak_energy_efficiency == pytest.approx(case.best_known.item(), rel=1e-3)
    again = ibfd.evaluate(shuffled, {key: result[f"peak_{key}"] for key in ALLOCATION})
    assert again.energy_efficiency == pytest.approx(result.peak_energy_efficiency.item())


def test_another_unit_is_refused(small):
    mine = small.assign(power_ul=(1e3 * small.power_ul).assign_attrs(units="mW"))
    one = small.isel(seed=0), mine.isel(seed=0)
    for channels, allocation in ((small, mine), (small, dict(mine)), one):
        with pytest.raises(ibfd.InputError, match="power_ul: its units say mW"):
            ibfd.evaluate(channels, allocation)
    with pytest.raises(ibfd.InputError, match="bs_circuit_power_w: needs a number in W"):
        ibfd.evaluate(small, small, bs_circuit_power_w=xr.DataArray(900, attrs={"units": "mW"}))


@pytest.mark.parametrize(
    "renamed",
    [
        lambda mine: mine.rename(seed="sample"),
        lambda mine: mine.rename_dims(seed="case"),
        lambda mine: mine.rename(seed="seeds").rename_dims(seeds="network"),
    ],
)
def test_seeds_are_matched_under_another_name(renamed, folder):
    mine = renamed(ibfd.load_suite("small")[[*ALLOCATION]].isel(seed=slice(None, None, -1)))
    mine.to_netcdf("mine.nc")
    assert scores_fully("small", mine)
    assert scores_fully("small", read_allocations(folder / "mine.nc"))


def test_a_file_whose_unknown_axis_is_labelled_by_the_seeds(folder):
    mine = ibfd.load_suite("small")[[*ALLOCATION]].rename(seed="network")
    mine.isel(network=slice(None, None, -1)).to_netcdf("mine.nc")
    mine.assign_coords(network=np.arange(100)).to_netcdf("counted.nc")
    for name in ("mine.nc", "counted.nc"):
        assert scores_fully("small", read_allocations(folder / name))


@pytest.mark.parametrize("named", [0, 3, 4, 255, np.nan])
def test_a_link_without_power_is_off_whatever_it_names(named):
    given = records("small")
    for way in ("dl", "ul"):
        given[f"user_{way}"] = np.where(given[f"power_{way}"] > 0, given[f"user_{way}"], named)
    assert scores_fully("small", given)


@pytest.mark.parametrize(("watts", "user"), [(2e-9, -1), (-1e-12, -1), (-1e-12, np.arange(10))])
def test_a_leftover_power_counts_as_0(watts, user):
    given = {key: values[..., 0] for key, values in records("gaussian_10").items()}
    is_on = given["power_dl"] > 0
    given["user_dl"] = np.where(is_on, given["user_dl"], user)
    given["power_dl"] = np.where(is_on, given["power_dl"], watts)
    assert scores_fully("gaussian_10", given)


def test_more_than_a_leftover_is_not_forgiven():
    link = ibfd.draw_channels(0, cells=1, users=1, subchannels=2, bs_power_max_dbm=30)
    sent = {"user_dl": [[0, -1]], "user_ul": -1, "power_ul": 0}
    for watts, is_feasible in ((0.9e-6, True), (1.1e-6, False)):
        scores = ibfd.evaluate(link, sent | {"power_dl": [[0.1, watts]]}, duplex="downlink")
        assert scores.feasible == is_feasible
    with pytest.raises(ibfd.InputError, match=r"power_dl: is -1.1e-06"):
        ibfd.evaluate(link, sent | {"power_dl": [[0.1, -1.1e-6]]})


def test_a_number_holds_everywhere_and_an_array_for_all_networks():
    suite, power = ibfd.load_suite("gaussian_10"), records("gaussian_10")["power_dl"][..., 0]
    links = np.arange(10)
    for users in (links, links[:, None], links[None], suite.bs):
        assert scores_fully(
            "gaussian_10", {"user_dl": users, "user_ul": -1, "power_dl": power, "power_ul": 0}
        )
    one = {"user_dl": links, "user_ul": -1, "power_dl": power[0], "power_ul": 0}
    assert ibfd.evaluate(suite.isel(seed=0), one).sum_rate == pytest.approx(suite.best_known[0])
    power[3] = np.nan
    ranked = ibfd.benchmark("gaussian_10", allocations=one | {"power_dl": power})
    assert np.flatnonzero(~ranked.feasible).tolist() == [3]


def test_files_are_read_as_people_save_them(folder):
    given = records("small")
    last = {key: 1.0 * np.moveaxis(values, 0, -1) for key, values in given.items()}
    savemat("last.mat", last | {"dims": "bs subchannel seed"})
    np.savez("last.npz", **last, dims="cell subcarrier drop")
    filled = {key: {"_FillValue": -1} for key in ALLOCATION[:2]}
    labelled = xr.Dataset({key: (AXES, values) for key, values in given.items()})
    labelled.to_netcdf("filled.nc", encoding=filled)
    for name in ("last.mat", "last.npz", "filled.nc"):
        assert scores_fully("small", read_allocations(folder / name))
    power = records("gaussian_10")["power_dl"][..., 0]
    savemat("links.mat", {"user_dl": range(10), "user_ul": -1, "power_dl": power, "power_ul": 0})
    assert scores_fully("gaussian_10", read_allocations(folder / "links.mat"))


def test_tensors_serve_as_allocations_and_as_settings(small):
    given = {key: Tensor(small[key].values) for key in ALLOCATION}
    given["power_dl"] = [Tensor(values) for values in small.power_dl.values]
    scores = ibfd.evaluate(small, given, si_db=Tensor(np.float32(-110)))
    assert scores.utility_efficiency.values == pytest.approx(small.best_known.values)


def test_matlabs_columns_serve_as_lists_and_as_numbers():
    _, settings = ibfd.interference_channel(np.eye(3), np.full((3, 1), 0.01), np.array([[0.1]]))
    assert (settings["noise_dbm"], settings["bs_power_max_dbm"]) == pytest.approx((10, 20))
    sizes = {"cells": np.array([[1.0]]), "users": 2, "subchannels": 1}
    channels = ibfd.draw_channels(0, rate_min_dl=np.array([[1], [2]]), **sizes)
    silence = dict(zip(ALLOCATION, (-1, -1, 0, 0), strict=True))
    assert ibfd.evaluate(channels, silence).violation_c3.values.tolist() == [1, 2]


def test_a_ranking_says_whether_it_was_repaired(monkeypatch):
    monkeypatch.setattr(sources, "load_suite", lambda n: ibfd.load_suite(n).isel(seed=slice(2)))
    silent = {"user_dl": np.arange(10), "user_ul": -1, "power_dl": 0, "power_ul": 0}
    plain, repaired = (
        ibfd.benchmark("gaussian_10", allocations=silent, repair=repair, cores=1, progress=False)
        for repair in (False, True)
    )
    assert (plain.attrs["repair"], plain.share_of_best.max()) == (0, 0)
    assert repaired.attrs["repair"] == 1 and repaired.share_of_best.min() > 0.99
    again = ibfd.benchmark("gaussian_10", allocations=repaired)
    assert again.attrs["repair"] == 1


def test_one_network_heeds_what_stands_beside_its_arrays(small):
    case = small.isel(seed=0)
    arrays = {key: case[key].values for key in ALLOCATION}
    for given in (
        {key: values.T for key, values in arrays.items()} | {"dims": "subchannel bs"},
        {key: values[::-1] for key, values in arrays.items()} | {"bs": [1, 0]},
        {key: case[key].to_pandas().iloc[::-1] for key in ALLOCATION},
    ):
        scores = ibfd.evaluate(case, given)
        assert scores.utility_efficiency == pytest.approx(case.best_known.item())
    with pytest.raises(ibfd.InputError, match="its units say mW"):
        ibfd.evaluate(case, arrays | {"units": "mW"})


def test_one_frame_holds_for_as_many_networks_as_it_has_slots(small):
    frame = {key: small[key].values[:2] for key in ALLOCATION} | {"slot_share": [0.3, 0.7]}
    three, two = (
        ibfd.evaluate(small.isel(seed=slice(n)), frame, time_sharing=True).sum_rate for n in (3, 2)
    )
    assert two.values == pytest.approx(three.values[:2])


def test_one_seed_under_another_name_is_not_taken_for_another(small):
    last = small[[*ALLOCATION]].drop_attrs().rename(seed="drop").isel({"drop": 2})
    for channels in (small, small.isel(seed=0)):
        with pytest.raises(ibfd.InputError, match="seed"):
            ibfd.evaluate(channels, last)
