import gzip
import pickle
from pathlib import Path

import h5py
import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy.io import savemat

import ibfd_pipeline as ibfd
from ibfd_pipeline.channels.gains import GAINS

pytestmark = pytest.mark.usefixtures("folder")
DRAWN = ibfd.draw_channels(2, cells=2, users=3, subchannels=6)[list(GAINS)].drop_attrs()
ARRAYS = {name: DRAWN[name].values for name in GAINS}
SITES = "kind,x_m,y_m\nbs,0,0\nbs,150.5,0\nuser,-20.25,30\n"


def as_csv(arrays=ARRAYS):
    rows = ["link,tx,rx,subchannel,gain"]
    for name, gain in arrays.items():
        for (i, j, k), value in np.ndenumerate(gain):
            tx, rx = (j, i) if name == "gain_ul" else (i, j)
            rows.append(f"{name[5:]},{tx},{rx},{k},{float(value)!r}")
    return "\n".join(rows) + "\n"


def save_mat_73(path, arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            file.create_dataset(name, data=array.T).attrs["MATLAB_class"] = np.bytes_("double")
    with Path(path).open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


with np.errstate(divide="ignore"):
    IN_DB = {f"{name}_db": 10 * np.log10(gain) for name, gain in ARRAYS.items()}
COMPLEX = {name.replace("gain", "h"): np.sqrt(g) * np.exp(0.7j) for name, g in ARRAYS.items()}
SPREADSHEET = "\ufeffMy gains;;\r\n\r\n" + as_csv().upper().translate(
    {44: ";", 46: ",", 10: "\r\n"}
)
WRITERS = {
    "a.nc": lambda path: DRAWN.transpose("subchannel", ...).to_netcdf(path),
    "a.npz": lambda path: np.savez(path, **ARRAYS),
    "db.npz": lambda path: np.savez(path, **IN_DB),
    "complex.mat": lambda path: savemat(path, COMPLEX),
    "hdf5.mat": lambda path: save_mat_73(path, ARRAYS),
    "a.csv": lambda path: Path(path).write_text(as_csv()),
    "a.csv.gz": lambda path: Path(path).write_bytes(gzip.compress(as_csv().encode())),
    "spreadsheet.csv": lambda path: Path(path).write_bytes(SPREADSHEET.encode()),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_result(name):
    WRITERS[name](name)
    channels = ibfd.draw_channels(channel_file=name)
    for gain in GAINS:
        np.testing.assert_allclose(channels[gain], ARRAYS[gain], rtol=1e-12)
    ours, known = (ibfd.solve(c, deltas=[]).peak_energy_efficiency for c in (channels, DRAWN))
    assert ours.item() == pytest.approx(known.item(), rel=1e-6)


@pytest.mark.parametrize("name", WRITERS)
def test_a_cut_off_file_is_refused(name):
    WRITERS[name](name)
    data = Path(name).read_bytes()
    Path(name).write_bytes(data[: len(data) * 2 // 3])
    with pytest.raises(ibfd.InputError, match=name):
        ibfd.draw_channels(channel_file=name)


def test_matlab_may_drop_a_single_subchannel():
    savemat("one.mat", {name: gain[..., 0] for name, gain in ARRAYS.items()})
    np.testing.assert_equal(
        ibfd.draw_channels(channel_file="one.mat").gain_ul.values, ARRAYS["gain_ul"][..., :1]
    )


def test_a_seed_picks_a_realisation_and_one_beyond_them_is_refused():
    np.savez("two.npz", **{name: np.stack([g, 2 * g], axis=3) for name, g in ARRAYS.items()})
    second = ibfd.draw_channels(1, channel_file="two.npz")
    np.testing.assert_equal(second.gain_dl.values, 2 * ARRAYS["gain_dl"])
    with pytest.raises(ibfd.InputError, match="has no seed 2"):
        ibfd.draw_channels(2, channel_file="two.npz")


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"gain_dl": -ARRAYS["gain_dl"]}, "at bs 0, user 0, subchannel 0"),
        ({"gain_dl": np.nan * ARRAYS["gain_dl"]}, "gain_dl: is NaN .* write 0"),
        ({"gain_dl_db": np.nan * ARRAYS["gain_dl"]}, "gain_dl_db: is NaN .* write -inf"),
        ({"gain_dl_db": np.inf * ARRAYS["gain_dl"]}, "gain_dl_db: gives a gain above 300 dB"),
        ({"gain_dl_db": -IN_DB["gain_dl_db"]}, "like a path loss"),
        ({"gain_dl": np.ones((2, 3, 4, 5))}, "first axis or the last"),
        ({"gain_dl": ARRAYS["gain_dl"]}, "needs gain_ul"),
    ],
)
def test_doubtful_gains_are_refused_with_the_cause(arrays, message):
    np.savez("bad.npz", **arrays)
    with pytest.raises(ibfd.InputError, match=message):
        ibfd.solve(ibfd.draw_channels(channel_file="bad.npz"))


@pytest.mark.parametrize("cell", ["NaN", ""])
def test_a_missing_value_in_a_column_of_db_gets_advice_in_db(cell):
    rows = "link,tx,rx,subchannel,gain_db\ndl,0,0,0,-90\ndl,0,0,1,"
    Path("a.csv").write_text(rows + cell)
    with pytest.raises(ibfd.InputError, match=r"gain_db: .* line 3.* write -inf"):
        ibfd.draw_channels(channel_file="a.csv")
    Path("a.csv").write_text(rows + "-inf")
    assert ibfd.draw_channels(channel_file="a.csv").gain_dl.values.tolist() == [[[1e-9, 0]]]


@pytest.mark.parametrize(("name", "message"), [("a.xlsx", "is a .xlsx"), ("a.nc.gz", "Unpack")])
def test_a_channel_file_of_another_format_is_named_as_such(name, message):
    Path(name).touch()
    with pytest.raises(ibfd.InputError, match=message):
        ibfd.draw_channels(channel_file=name)


def test_no_pickle_is_loaded(monkeypatch):
    np.savez("objects.npz", gain_dl=np.ones((1, 1, 1), dtype=object))
    monkeypatch.setattr(pickle, "load", lambda *_, **__: pytest.fail("loaded"))
    with pytest.raises(ibfd.InputError, match="pickles are never loaded"):
        ibfd.draw_channels(channel_file="objects.npz")


def test_a_repeated_row_is_named_by_both_lines():
    Path("twice.csv").write_text(as_csv() + "dl,0,0,0,1e-9\n")
    with pytest.raises(ibfd.InputError, match="repeats line 2"):
        ibfd.draw_channels(channel_file="twice.csv")


@pytest.mark.parametrize(
    "text", [SITES, "Sites\n\nKind;X (m);Y (m)\nBS;0;0\n;;\nBS;150,5;0\nUser;−20,25;30"]
)
def test_positions_come_from_the_file(text):
    Path("sites.csv").write_text(text, encoding="utf-8")
    channels = ibfd.draw_channels(positions_file="sites.csv")
    assert (channels.bs_x_m.values.tolist(), channels.user_x_m.item()) == ([0, 150.5], -20.25)


def test_users_are_drawn_around_sites_that_come_alone():
    Path("sites.csv").write_text("kind,x_m,y_m\nbs,5000,0\n")
    channels = ibfd.draw_channels(positions_file="sites.csv", users=30)
    assert np.hypot(channels.user_x_m - 5000, channels.user_y_m).max() <= 100


@settings(max_examples=200, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.sampled_from(["positions_file", "channel_file"]), st.data())
def test_any_edit_of_a_csv_gives_a_result_or_an_input_error(setting, data):
    text = SITES if setting == "positions_file" else as_csv({"gain_dl": np.ones((1, 2, 2)) * 1e-9})
    for _ in range(data.draw(st.integers(1, 3))):
        at = data.draw(st.integers(0, len(text)))
        typed = data.draw(st.text(',;"\n\r\t.-e9 0²٣\0nafi', max_size=25) | st.text(max_size=3))
        text = text[:at] + typed + text[at + data.draw(st.integers(0, 4)) :]
    Path("edited.csv").write_bytes(text.encode())
    try:
        channels = ibfd.draw_channels(**{setting: "edited.csv"})
    except ibfd.InputError as error:
        assert "edited.csv" in str(error)
    else:
        assert np.isfinite(channels.gain_dl).all()
