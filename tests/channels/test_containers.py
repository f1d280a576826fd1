"""Channel files as other tools write them: their containers, axes, labels and units."""

import gzip
import io
import os
import struct
import subprocess
import sys
from pathlib import Path

import h5py
import netCDF4
import numpy as np
import pytest
import xarray as xr
from helpers import run_in_process
from scipy.io import savemat

import ibfd_pipeline as ibfd
from ibfd_pipeline.channels.gains import GAINS, standard_channels
from ibfd_pipeline.channels.sources import realisation

pytestmark = [pytest.mark.usefixtures("folder"), pytest.mark.filterwarnings("error::UserWarning")]
DRAWN = ibfd.draw_channels(4, cells=2, users=3, subchannels=5)[list(GAINS)].drop_attrs()
ARRAYS = {name: DRAWN[name].values for name in GAINS}
TURNED = {name: np.moveaxis(gain, 2, 0) for name, gain in ARRAYS.items()}
ORDER = ["subcarrier", "cell", "UE"]
#: [batch, rx, rx_ant, tx, tx_ant, time, subcarrier]
SIONNA = {
    name.replace("gain", "h"): 1j
    * np.sqrt(gain if name == "gain_ul" else gain.swapaxes(0, 1))[None, :, None, :, None, None]
    for name, gain in ARRAYS.items()
}
SIONNA_DIMS = "batch_size num_rx num_rx_ant num_tx num_tx_ant num_ofdm_symbols fft_size"


def read(path, seed=0, **settings):
    return ibfd.draw_channels(seed, channel_file=path, **settings)


def save_hdf5(path, arrays, attrs=(), labels=False):
    with h5py.File(path, "w") as file:
        file.attrs.update(attrs)
        for name, array in arrays.items():
            file[name] = array
            for axis, label in enumerate(("subchannel", *GAINS[name][:2]) if labels else ()):
                file[name].dims[axis].label = label


def save_mat_73_with_a_cell(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        file.update({name: array.T for name, array in TURNED.items()})
        for word in ORDER:
            file[f"#refs#/{word}"] = np.array([[ord(letter)] for letter in word], "u2")
            file[f"#refs#/{word}"].attrs["MATLAB_class"] = np.bytes_("char")
        cells = [[file[f"#refs#/{word}"].ref] for word in ORDER]
        file.create_dataset("dims", data=cells, dtype=h5py.ref_dtype)
        file["dims"].attrs["MATLAB_class"] = np.bytes_("cell")
    with Path(path).open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def save_workspace(path, string_name):
    """The gains after a MATLAB string, which is an element of the class 17, opaque."""

    def element(kind, data):
        return struct.pack("<II", kind, len(data)) + data + bytes(-len(data) % 8)

    def saved(variables):
        savemat(stream := io.BytesIO(), variables)
        return stream.getvalue()

    names = b"".join(element(1, word) for word in (string_name.encode(), b"MCOS", b"string"))
    metadata = saved({"m": np.array([[0xDD000000], [2], [1], [1], [1], [1]], "u4")})[128:]
    string = element(14, element(6, struct.pack("<II", 17, 0)) + names + metadata)
    gains = saved(ARRAYS)
    Path(path).write_bytes(gains[:128] + string + gains[128:])


WRITERS = {
    "plain.h5": lambda path: save_hdf5(path, ARRAYS),
    "plain_hdf5.nc": lambda path: save_hdf5(path, TURNED | {"dims": " ".join(ORDER)}),
    "group.hdf5": lambda path: save_hdf5(
        path, {f"run/{name}": gain for name, gain in TURNED.items()}, {"dims": ORDER}
    ),
    "labels.h5": lambda path: save_hdf5(path, TURNED, labels=True),
    "sionna.h5": lambda path: save_hdf5(path, SIONNA | {"dims": SIONNA_DIMS.split()}),
    "sionna.npz": lambda path: np.savez(path, dims=SIONNA_DIMS.encode(), **SIONNA),
    "sionna.mat": lambda path: savemat(path, SIONNA | {"dims": SIONNA_DIMS}),
    "group.nc": lambda path: DRAWN.to_netcdf(path, group="run/first"),
    "netcdf.h5": lambda path: DRAWN.transpose("subchannel", ...).to_netcdf(path, engine="netcdf4"),
    "names.nc": lambda path: (
        DRAWN.isel(user_tx=[2, 0, 1])
        .rename(user="ue", user_tx="tx_ue", bs="cells", subchannel="subcarrier")
        .expand_dims(["antenna", "time"])
        .to_netcdf(path)
    ),
    "cell.mat": lambda path: savemat(path, TURNED | {"dims": np.array(ORDER, dtype=object)}),
    "cell_73.mat": save_mat_73_with_a_cell,
    "workspace.mat": lambda path: save_workspace(path, "note"),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_container_gives_the_gains_that_were_saved(name):
    WRITERS[name](name)
    channels = read(name)
    for gain in GAINS:
        np.testing.assert_allclose(channels[gain], ARRAYS[gain], rtol=1e-12)


def test_dims_as_a_matlab_string_is_not_passed_over():
    save_workspace("a.mat", "dims")
    with pytest.raises(ibfd.InputError, match=r"dims: .* single quotes"):
        read("a.mat")


def test_gains_in_two_groups_are_refused_and_so_is_an_association_in_another():
    save_hdf5("a.h5", {"one/gain_dl": ARRAYS["gain_dl"], "two/gain_dl": ARRAYS["gain_dl"]})
    with pytest.raises(ibfd.InputError, match="several groups: one, two"):
        read("a.h5")
    save_hdf5("b.h5", ARRAYS | {"nodes/serving_bs": [0, 1, 1]})
    with pytest.raises(ibfd.InputError, match=r"nodes/serving_bs: .* would be ignored"):
        read("b.h5")


@pytest.mark.parametrize(
    "start",
    [b"Octave-1-L\0", b"# Created by Octave 9", gzip.compress(b"#"), b" 1e-9 2e-9\n"],
    # Named, since gzip's header holds the time, and all workers must collect the same names.
    ids=["binary", "text", "zip", "ascii"],
)
def test_octaves_formats_get_the_hint_to_save_with_v7(start):
    Path("a.mat").write_bytes(start * 30)
    with pytest.raises(ibfd.InputError, match="save -v7"):
        read("a.mat")


def test_a_longer_axis_that_is_none_of_ours_is_refused():
    DRAWN.expand_dims(tx_ant=2).to_netcdf("a.nc")
    with pytest.raises(ibfd.InputError, match=r"2 entries along tx_ant.*one antenna"):
        read("a.nc")


def test_an_uplink_alone_is_sent_by_the_users():
    np.savez("a.npz", gain_ul=np.array([[1, 2], [3, 4]]) * 1e-9, dims="tx rx")
    assert read("a.npz").gain_ul.sel(bs=1, user=0, subchannel=0) == 2e-9


H = np.sqrt(ARRAYS["gain_dl"]) * np.exp(1j * np.arange(5))
PARTS = np.stack([H.real, H.imag], -1)
SQUARE = ARRAYS["gain_dl"][:, :2]


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"h_dl": PARTS, "h_bs_bs": PARTS[:, :2]}, "h_dl_re and h_dl_im.* dims"),
        ({"h_dl": PARTS[:, :, 0]}, "h_dl_re and h_dl_im.* dims"),
        ({"h_dl": np.stack([H.real, H.imag])[:, 0]}, "h_dl_re and h_dl_im.* dims"),
        ({"gain_dl": SQUARE, "gain_ul": SQUARE, "dims": "tx rx subchannel"}, "axes bs and user"),
        ({"gain_dl": ARRAYS["gain_dl"][0]}, "cells by users, or users by subchannels"),
        ({"gain_dl": 0 * SQUARE}, "no link has a signal"),
        ({"gain_dl": SQUARE, "servingBS": [1, 2]}, "servingBS"),
        ({"gain_dl": SQUARE, "bs_x_m": [11.5, 11.503]}, "degrees or km"),
    ],
)
def test_an_ambiguous_file_is_refused_but_still_gives_gains_to_verify_against(arrays, message):
    savemat("a.mat", arrays)
    with pytest.raises(ibfd.InputError, match=message):
        read("a.mat")
    assert "gain_dl" in realisation("a.mat", 0, strict=False)


@pytest.mark.parametrize("dims", [{}, {"dims": "bs user subchannel part"}])
def test_parts_on_an_axis_that_fits_no_order_get_the_same_advice(dims):
    np.savez("a.npz", h_dl=PARTS, **dims)
    with pytest.raises(ibfd.InputError, match="h_dl_re and h_dl_im"):
        read("a.npz")


@pytest.mark.parametrize(
    "arrays",
    [
        {"h_dl_re": H.real, "h_dl_im": H.imag},
        {"h_dl": abs(H)},
        {"h_dl": np.stack([abs(H), H.real], -1), "dims": "bs user subchannel seed"},
    ],
)
def test_real_coefficients_that_are_not_ambiguous_are_read(arrays):
    np.savez("a.npz", **arrays)
    np.testing.assert_allclose(read("a.npz").gain_dl, ARRAYS["gain_dl"])


def save_packed(path, name, stored, attrs):
    with h5py.File(path, "w") as file:
        file[name] = stored.reshape(1, 1, -1)
        file[name].attrs.update(attrs)


@pytest.mark.parametrize(
    ("name", "stored", "attrs"),
    [
        ("gain_dl_db", np.int16([-8000, -10000]), {"scale_factor": 0.01, "_FillValue": -1}),
        ("gain_dl_db", np.uint8([20, 0]), {"add_offset": np.int8([-100])}),
        (
            "gain_dl_db",
            np.int8([-56, 0]),
            {"_Unsigned": "true", "scale_factor": 0.1, "add_offset": -100},
        ),
        ("gain_dl", np.float32([100, 1]), {"scale_factor": [1e-10], "scale": "linear"}),
        (
            "h_dl",
            np.array([(60, 80), (0, -10)], [("re", "i1"), ("im", "i1")]),
            {"scale_factor": 1e-6},
        ),
    ],
)
def test_packed_values_are_unpacked(name, stored, attrs):
    save_packed("a.h5", name, stored, attrs)
    np.testing.assert_allclose(read("a.h5").gain_dl.values.ravel(), [1e-8, 1e-10])


@pytest.mark.parametrize(
    ("attrs", "message"),
    [
        ({"_FillValue": -128}, "missing at bs 0, user 0, subchannel 1.* -inf"),
        ({"missing_value": [0, -128], "scale_factor": 0.9}, "missing at .* subchannel 1"),
        ({"valid_range": [-127, 0]}, "missing at .* subchannel 1"),
        ({"valid_max": -100}, "missing at .* subchannel 0"),
        ({"ScaleFactor": 0.5}, "ScaleFactor would be ignored"),
        ({"offset": -20}, "offset would be ignored"),
    ],
)
def test_missing_values_and_other_ways_of_packing_are_refused(attrs, message):
    save_packed("a.h5", "gain_dl_db", np.int8([-90, -128]), attrs)
    with pytest.raises(ibfd.InputError, match=f"gain_dl_db: .*{message}"):
        read("a.h5")


def test_a_file_that_the_program_has_open_is_read_or_said_to_be_open():
    """In a process of its own, since HDF5 locks files only if it is loaded before this package."""
    save_hdf5("a.h5", ARRAYS)
    save_mat_73_with_a_cell("a.mat")
    DRAWN.assign_coords(bs=["roof", "mast"]).to_netcdf("a.nc")
    code = """from h5py import File
from netCDF4 import Dataset
import ibfd_pipeline as ibfd
holders = [(File, name, mode) for name in ("a.h5", "a.mat") for mode in ("r", "r+")]
holders += [(File, "a.nc", "r"), (Dataset, "a.nc", "r"), (Dataset, "a.nc", "a")]
for opener, name, mode in holders:
    with opener(name, mode):
        try:
            print(ibfd.draw_channels(channel_file=name).gain_dl.values.max())
        except ibfd.InputError as error:
            print(error)"""
    env = {key: value for key, value in os.environ.items() if not key.startswith("HDF5")}
    done = subprocess.run([sys.executable, "-c", code], env=env, capture_output=True, text=True)
    *gains, written = done.stdout.splitlines()
    assert gains == [str(ARRAYS["gain_dl"].max())] * 6
    assert written == gains[0] or "open for writing" in written


def test_named_axes_without_a_subchannel_are_flat_over_the_setting():
    savemat("a.mat", ARRAYS | {"dims": "bs user seed"})
    flat = read("a.mat", 3, subchannels=7)
    np.testing.assert_equal(flat.gain_ul.values, ARRAYS["gain_ul"][..., [3] * 7])
    settings = {"channel_file": "a.mat", "deltas": [], "duplex": "half"}
    study = {"seeds": 1, "settings": settings, "sweep": {"subchannels": [6, 8]}}
    used = xr.load_dataset(run_in_process({"studies": {"s": study}})["s"]).peak_power_dl
    assert used.notnull().sum("subchannel").max(["seed", "bs"]).values.tolist() == [6, 8]


def test_one_flat_variable_takes_the_subchannels_of_the_others():
    DRAWN.assign(gain_bs_bs=DRAWN.gain_bs_bs.isel(subchannel=1, drop=True)).to_netcdf("a.nc")
    np.testing.assert_equal(read("a.nc").gain_bs_bs.values, ARRAYS["gain_bs_bs"][..., [1] * 5])


def test_named_axes_without_a_base_station_are_one_cell():
    savemat("a.mat", {"gain_dl": ARRAYS["gain_dl"][0], "dims": "user subchannel"})
    np.testing.assert_equal(read("a.mat").gain_dl.values, ARRAYS["gain_dl"][:1])


@pytest.mark.parametrize("dims", ["subchannel user", "subchannel user seed"])
def test_one_cell_may_have_gains_between_its_users(dims):
    gains = {"gain_dl": TURNED["gain_dl"][:, 0], "gain_user_user": TURNED["gain_user_user"]}
    savemat("a.mat", gains | {"dims": dims})
    np.testing.assert_equal(read("a.mat").gain_user_user.values, ARRAYS["gain_user_user"])


def test_a_bare_matrix_and_a_dataset_with_other_names_get_advice_that_fits():
    np.savez("a.npz", gain_dl=ARRAYS["gain_dl"][0])
    with pytest.raises(ibfd.InputError, match="'user subchannel' for one cell"):
        read("a.npz")
    with pytest.raises(ibfd.InputError, match=r"any order\. Use \.rename"):
        standard_channels(DRAWN.rename(subchannel="subcarrier"))
    with pytest.raises(ibfd.InputError, match="expand_dims"):
        standard_channels(DRAWN.isel(subchannel=0, drop=True))


def test_two_names_of_one_axis_may_not_hold_the_nodes_in_different_orders():
    uplink = DRAWN.gain_ul.rename(user="ue")
    DRAWN.assign(gain_ul=uplink).to_netcdf("same.nc")
    np.testing.assert_equal(read("same.nc").gain_ul.values, ARRAYS["gain_ul"])
    DRAWN.assign(gain_ul=uplink.isel(ue=[2, 0, 1])).to_netcdf("other.nc")
    with pytest.raises(ibfd.InputError, match="user, ue: label the same nodes in different orders"):
        read("other.nc")


@pytest.mark.parametrize(
    ("labels", "name", "serving"),
    [
        ([1, 2], "serving_bs", [2, 1, 2]),
        ([1, 2], "serving_bs", [1, 0, 1]),
        ([70, 30], "serving_bs", [30, 70, 30]),
        (["roof", "mast"], "serving_bs", ["mast", "roof", "mast"]),
        ([1, 2], "serving_bs_from_0", [1, 0, 1]),
        ([2, 1], "serving_bs_from_1", [2, 1, 2]),
    ],
)
def test_the_association_follows_the_labels_unless_its_name_says_how_it_counts(
    labels, name, serving
):
    channels = DRAWN.assign_coords(bs=labels, bs_tx=labels).assign({name: ("user", serving)})
    channels.to_netcdf("a.nc")
    for found in (read("a.nc"), standard_channels(channels)):
        assert found.serving_bs.values.tolist() == [1, 0, 1]


def test_an_association_that_fits_labels_and_indices_is_refused():
    np.savez("a.npz", **ARRAYS, bs=[1, 2], serving_bs=[1, 1, 1])
    with pytest.raises(ibfd.InputError, match="serving_bs: may hold the labels"):
        read("a.npz")
    assert realisation("a.npz", 0, strict=False).serving_bs.values.tolist() == [0, 0, 0]


def with_sites(x, y, x_units="", y_units=""):
    sites = {"bs_x_m": ("bs", x, {"units": x_units}), "bs_y_m": ("bs", y, {"units": y_units})}
    DRAWN.assign(sites).to_netcdf("a.nc", auto_complex=True)
    return read("a.nc")


def test_positions_are_converted_from_their_units():
    assert with_sites([0, 0.25], [0, 0], "km", "km").bs_x_m.values.tolist() == [0, 250]
    on_the_equator = with_sites([5, 5.001], [0, 0], "degrees_east", "degrees_north")
    assert np.ptp(on_the_equator.bs_x_m.values) == pytest.approx(111.3195, abs=1e-3)
    assert with_sites([0, 0.25], [0, 0], "m", "m").bs_x_m.values.tolist() == [0, 0.25]


def test_complex_positions_are_x_plus_iy():
    channels = with_sites([1 + 2j, 30 + 40j], [0, 0])
    assert (list(channels.bs_x_m), list(channels.bs_y_m)) == ([1, 30], [2, 40])


@pytest.mark.parametrize(
    ("sites", "message"),
    [
        (([5, 5.001], [0, 0]), "within 1 m"),
        (([1 + 2j, 30 + 40j], [7, 8]), "bs_x_m: is complex"),
        (([0, 90], [0, 0], "yard"), "bs_x_m: has the units yard"),
        (([5, 5.001], [0, 90], "degrees"), "bs_y_m: not in degrees"),
        (([5, 5.001], [0, 0], "degrees_east", "degrees_east"), "a longitude and a latitude"),
    ],
)
def test_positions_that_would_give_a_wrong_map_are_refused(sites, message):
    with pytest.raises(ibfd.InputError, match=message):
        with_sites(*sites)


def test_complex_values_that_were_never_written_are_refused():
    with netCDF4.Dataset("a.nc", "w", auto_complex=True) as file:
        for dim, size in (sizes := {"seed": 3, "bs": 2, "user": 3, "subchannel": 5}).items():
            file.createDimension(dim, size)
        h = file.createVariable("h_dl", np.complex128, tuple(sizes))
        h[0, :, :2] = h[1, :, :, :4] = 1e-5j
    assert not read("a.nc").gain_dl.sel(user=2).any()  # a user without a path is ordinary
    with pytest.raises(ibfd.InputError, match="h_dl: is 0 throughout a base station or a sub"):
        read("a.nc", 1)
    with pytest.raises(ibfd.InputError, match="seed 2: h_dl: no link has a signal"):
        read("a.nc", 2)
