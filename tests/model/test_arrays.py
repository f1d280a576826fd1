"""The scores of antenna arrays, and the ways in and out."""

import gzip
from itertools import product

import numpy as np
import pytest
import xarray as xr
from array_reference import Arrays, amplifiers, by_flow
from helpers import ROOT, ibfd_command

import ibfd_pipeline as ibfd

MUTING = {"time_sharing": True, "bs_antennas": 16, "bs_antennas_min": 4, "pilots": 3}
BEAMS = {"beamforming": "zf", "bs_antennas": 16}
SIZES = {"cells": 2, "users": 4, "subchannels": 2}


def rates_in(scores):
    return np.stack([scores.rate_dl, scores.rate_ul], axis=-2)


@pytest.mark.parametrize("seed", range(4))
def test_the_scores_are_those_of_plain_loops(seed):
    case = Arrays.random(
        seed, 3, 5, 2, bs_antennas=[8, 12, 9], rate_cap=1.5, bs_antenna_power_w=0.5
    )
    (power,), (cell,) = case.sampled(1, is_fixed=False, seed=seed + 3)
    scores = ibfd.evaluate(case.channels(False), by_flow(power, cell), **case.settings)
    np.testing.assert_allclose(rates_in(scores), case.rates(power, cell), rtol=1e-9)
    assert scores.power_consumed == pytest.approx(amplifiers(power) + 3 + 0.5 + 29 * 0.5)
    assert scores.feasible


def simulated_sinrs(case, power, draws=20_000):
    """[direction, user]: draw the channels, estimate them, form the beams, and take the means."""
    rng, s = np.random.default_rng(0), case.settings
    (cells, users, _), antennas, pilots = case.down.shape, s["bs_antennas"], s["pilots"]

    def noise(*shape, draws=draws):
        return rng.standard_normal((draws, *shape, 2)).view(complex)[..., 0] / 2**0.5

    channel = noise(cells, antennas, users) * case.down[:, None, :, 0] ** 0.5
    heard = pilots**0.5 * channel @ np.eye(pilots)[case.pilot] + noise(cells, antennas, pilots)
    if s["beamforming"] == "zf":
        heard = heard @ np.linalg.inv(heard.conj().mT @ heard)
    heard /= (abs(heard) ** 2).sum(axis=2, keepdims=True).mean(axis=0) ** 0.5
    beam = np.stack([heard[:, b, :, t] for b, t in zip(case.home, case.pilot, strict=True)], 1)
    #: [draw, the user whose beam it is, another user]
    through = np.einsum("dia,diaj->dij", beam.conj(), channel[:, case.home])
    wanted, spread = abs(through.mean(axis=0).diagonal()) ** 2, (abs(through) ** 2).mean(axis=0)

    echo = 10 ** (s["si_db"] / 10)
    between_users = np.where(np.eye(users), echo, case.between_users[..., 0])
    between_bs = np.where(np.eye(cells), echo, case.between_bs[..., 0])
    from_bs = np.zeros((users, users))
    for b, c in product(range(cells), repeat=2):
        link = noise(antennas, antennas, draws=3000) * between_bs[c, b] ** 0.5
        taken = beam[:3000, case.home == b].conj() @ link @ beam[:3000, case.home == c].mT
        from_bs[np.ix_(case.home == b, case.home == c)] = (abs(taken) ** 2).mean(axis=0)
    p, q = power[..., 0]
    down = wanted * p / (1 + p @ spread - wanted * p + q @ between_users)
    return np.array([down, wanted * q / (1 + spread @ q - wanted * q + from_bs @ p)])


@pytest.mark.parametrize("beams", ["mr", "zf"])
def test_the_closed_forms_meet_a_simulation_of_the_beams(beams):
    case = Arrays.random(1, 2, 4, beamforming=beams, pilots=3, si_db=10, bs_antennas=24)
    case.up = case.down
    power = np.random.default_rng(0).uniform(0.1, 0.5, case.shape)
    scores = ibfd.evaluate(case.channels(), by_flow(power, case.home), **case.settings)
    sinr = 10 ** (np.array([scores.flow_sinr_dl_db, scores.flow_sinr_ul_db])[..., 0] / 10)
    np.testing.assert_allclose(sinr, simulated_sinrs(case, power), rtol=0.05)


def test_users_take_the_pilots_in_turn_by_cell():
    case = Arrays.random(0, 2, 5, pilots=3)
    channels, given = case.channels(), by_flow(np.full(case.shape, 0.2), case.home)
    # The cells hold the users 0, 2, 4 and 1, 3. Pilots may have any numbers.
    named = channels.assign(pilot=("user", [1, 1, 2, 2, 3]))
    own, same, other = (
        ibfd.evaluate(one, given, **case.settings).sum_rate
        for one in (channels.drop_vars("pilot"), named, channels)
    )
    assert own == same != other


def muted_frame(active):
    power = np.zeros((2, 2, 3, 1))
    power[0, 0, ::2], power[0, 1, 1], power[1, 1, 0] = 0.12, 0.5, 0.9
    return by_flow(power, [0, 1, 0]) | {"slot_share": [0.5, 0.25], "active_antennas": active}, power


def test_muted_antennas_take_their_share_of_the_gain_and_of_the_power():
    draws = {"bs_sleep_power_w": 0.25, "bs_sending_power_w": 8, "bs_receiving_power_w": 4}
    case = Arrays.random(1, **MUTING, **draws, bs_antenna_power_w=0.5)
    frame, power = muted_frame([[4, 16], [8, 0]])
    scores = ibfd.evaluate(case.channels(), frame, **case.settings)
    rates = 0.5 * case.rates(power[0], active=[4, 16]) + 0.25 * case.rates(power[1], active=8)
    np.testing.assert_allclose(rates_in(scores), rates, rtol=1e-12)
    awake = 0.5 * (0.75 + 2 + 8 / 4 + 0.75 + 8 + 4) + 0.25 * (0.75 + 4 + 4 / 2)
    assert scores.power_consumed == pytest.approx(0.8 + awake + [0.5, 0.25] @ amplifiers(power))
    assert scores.feasible

    frame["flow_power_dl"] = 2 * frame["flow_power_dl"]
    scores = ibfd.evaluate(case.channels(), frame, **case.settings)
    np.testing.assert_allclose(scores.violation_c1, [0.48 - 0.25, 0])


@pytest.mark.parametrize("antennas", [2, 12, 32])
def test_a_number_of_antennas_that_is_no_halving_breaks_c9(antennas):
    case = Arrays.random(0, **MUTING)
    scores = ibfd.evaluate(
        case.channels(), muted_frame([[16, 16], [antennas, 0]])[0], **case.settings
    )
    assert not scores.feasible and scores.violation_c9.values.tolist() == [1, 0]


@pytest.mark.parametrize("antennas", [0, 4.5, np.nan])
def test_a_base_station_that_works_without_antennas_is_refused(antennas):
    case = Arrays.random(0, **MUTING)
    with pytest.raises(ibfd.InputError, match=r"^active_antennas: .* slot 1, bs 0"):
        ibfd.evaluate(case.channels(), muted_frame([[16, 16], [antennas, 0]])[0], **case.settings)


@pytest.mark.parametrize(
    ("duplex", "allowed"),
    [
        ("full", [True] * 4),
        ("three_node", [True, False, True, True]),
        ("flexible", [True, False, False, True]),
    ],
)
def test_each_mode_allows_its_pairs_of_links(duplex, allowed):
    """Beside user 0's downlink: one of its cell; its own uplink; one of its cell; of another."""
    case = Arrays.random(0, duplex=duplex)
    conflict = ibfd.link_model(case.channels(), **case.settings).conflict.values
    for (direction, user), is_allowed in zip(
        [(0, 2), (1, 0), (1, 2), (1, 1)], allowed, strict=True
    ):
        power = np.zeros(case.shape)
        power[0, 0] = power[direction, user] = 0.3
        scores = ibfd.evaluate(case.channels(), by_flow(power, case.home), **case.settings)
        assert scores.feasible == is_allowed != conflict[0, 3 * direction + user]


def test_many_networks_are_scored_and_written_out_together():
    cases = [Arrays.random(seed, 2, 4, 2, si_db=3) for seed in (3, 7, 11)]
    cases[1].home = np.array([1, 1, 0, 1])
    networks = xr.concat([case.channels() for case in cases], "seed", data_vars="all")
    power = np.random.default_rng(0).uniform(0, 0.1, (3, *cases[0].shape))
    given = {"flow_power_dl": power[:, 0], "flow_power_ul": power[:, 1]}
    expected = np.array([case.rates(own) for case, own in zip(cases, power, strict=True)])
    np.testing.assert_allclose(
        rates_in(ibfd.evaluate(networks, given, **cases[0].settings)), expected
    )

    model, p = ibfd.link_model(networks, **cases[0].settings), power.reshape(3, 8, 2)
    sinr = model.own_gain.values * p / (1 + np.einsum("sijk,sjk->sik", model.coupling, p))
    rate = model.data_share.item() * np.log2(1 + sinr).sum(axis=-1)
    np.testing.assert_allclose(rate.reshape(expected.shape), expected)


def test_resource_blocks_are_scored_as_their_flows():
    case = Arrays.random(2)
    blocks = {"user_dl": [[2], [1]], "power_dl": [[0.3], [0.4]], "user_ul": [[0], [-1]]}
    scores = ibfd.evaluate(case.channels(), blocks | {"power_ul": [[0.5], [0]]}, **case.settings)
    power = np.array([[0, 0.4, 0.3], [0.5, 0, 0]])[..., None]
    np.testing.assert_allclose(rates_in(scores), case.rates(power))
    with pytest.raises(ibfd.InputError, match="user 1 from two base stations"):
        ibfd.evaluate(case.channels(), blocks | {"user_dl": 1, "power_ul": 0}, **case.settings)


def test_without_fading_a_seed_keeps_its_means():
    faded = ibfd.draw_channels(5, **SIZES | {"subchannels": 3000})
    means = ibfd.draw_channels(5, **SIZES, **BEAMS)
    for name in ("gain_dl", "gain_ul", "gain_user_user", "gain_bs_bs"):
        np.testing.assert_allclose(faded[name].mean("subchannel"), means[name][..., 1], rtol=0.08)


def faded_model(seed, settings):
    return ibfd.draw_channels(seed, **SIZES)


def test_fades_are_refused_wherever_they_come_from(folder):
    ibfd.draw_channels(0, **SIZES).to_netcdf("faded.nc")
    np.savez("h.npz", h_dl=np.full((2, 4, 2), 1e-5 + 1e-5j), dims="bs user subchannel")
    sources = [
        ibfd.draw_channels(0, channel_file="h.npz", duplex="downlink"),
        ibfd.draw_channels(0, **SIZES),
        ibfd.load_suite("small").isel(seed=0),
        ibfd.draw_channels(0, channel_file="faded.nc"),
        ibfd.draw_channels(0, channel_model=faded_model),
        xr.load_dataset("faded.nc"),
    ]
    for version in (1, 2, 3):
        stored = ROOT / f"tests/release/format_{version}/channels.nc.gz"
        (folder / f"{version}.nc").write_bytes(gzip.decompress(stored.read_bytes()))
        sources.append(xr.load_dataset(f"{version}.nc"))
    for channels in sources:
        with pytest.raises(ibfd.InputError, match=r"^fading: .*fading: none"):
            ibfd.evaluate(channels, {"flow_power_dl": 0, "user_bs": 0}, **BEAMS)

    ibfd.draw_channels(0, **SIZES, fading="none").to_netcdf("means.nc")
    means = ibfd.draw_channels(0, channel_file="means.nc", **BEAMS)
    assert ibfd.evaluate(means, {"flow_power_dl": 0.01, "user_bs": 0}).sum_rate > 0


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"bs_antennas": 16}, "bs_antennas: .*beamforming"),
        ({"beamforming": "zf", "bs_antennas": [16, 4]}, "bs_antennas: .*fewer pilots"),
        (BEAMS | {"coherence_symbols": 4}, "pilots: .*more symbols"),
        (BEAMS | {"bs_antennas_min": 8}, "bs_antennas_min: .*time_sharing"),
        (BEAMS | {"bs_antennas_min": 32, "time_sharing": True}, "bs_antennas_min: 32 is above"),
        (BEAMS | {"csi_error": 0.1}, "csi_error: .*pilots"),
        ({"csi_error": 0.1}, "csi_error: .*fading is none"),
        (BEAMS | {"algorithm": "mm"}, "beamforming: .*colgen"),
        (BEAMS | {"algorithm": "wmmse"}, "beamforming: .*colgen"),
    ],
)
def test_bad_settings_name_the_way_out(settings, words):
    means = ibfd.draw_channels(0, **SIZES, fading="none")
    with pytest.raises(ibfd.InputError, match=f"^{words}"):
        ibfd.solve(means, **{"algorithm": "colgen"} | settings)


@pytest.mark.parametrize("pilot", [("user", [0, 1, 2]), ("user", [0, 0.5, 1]), ("bs", [0, 1])])
def test_bad_pilots_are_refused_with_beams_and_ignored_without(pilot, folder):
    case = Arrays.random(2)
    case.channels().assign(pilot=pilot).to_netcdf("gains.nc")
    given = {"flow_power_dl": [0.1, 0.1, 0]}
    for channels in (xr.load_dataset("gains.nc"), ibfd.draw_channels(0, channel_file="gains.nc")):
        with pytest.raises(ibfd.InputError, match=r"^pilot: "):
            ibfd.evaluate(channels, given, **case.settings)
        assert ibfd.evaluate(channels, given, noise_dbm=30, si_db=0).sum_rate > 0


def test_antennas_that_were_drawn_without_beams_are_refused():
    with pytest.raises(ibfd.InputError, match=r"^bs_antennas: .*beamforming"):
        ibfd.solve(ibfd.draw_channels(0, **SIZES, bs_antennas=16), algorithm="colgen")
    given = {"flow_power_dl": [[0.1, 0], [0, 0.1], [0, 0], [0, 0]], "user_bs": 0}
    assert ibfd.evaluate(
        ibfd.draw_channels(0, **SIZES, **BEAMS), given, beamforming="none"
    ).sum_rate


def test_one_allocation_has_all_antennas():
    case = Arrays.random(0)
    given = by_flow(np.full(case.shape, 0.2), case.home)
    assert ibfd.evaluate(case.channels(), given | {"active_antennas": 8}, **case.settings).feasible
    with pytest.raises(ibfd.InputError, match=r"^active_antennas: is 4 at bs 0, .* all 8"):
        ibfd.evaluate(case.channels(), given | {"active_antennas": 4}, **case.settings)


@pytest.mark.parametrize("name", ["pilots", "pilot_index"])
def test_pilots_under_another_name_are_refused(name, folder):
    case = Arrays.random(2)
    case.channels().rename(pilot=name).to_netcdf("gains.nc")
    for channels in (xr.load_dataset("gains.nc"), ibfd.draw_channels(0, channel_file="gains.nc")):
        with pytest.raises(ibfd.InputError, match=r"^pilot: .*just that name"):
            ibfd.evaluate(channels, {"flow_power_dl": 0.1}, **case.settings)


STUDY = """
seeds: 2
studies:
  s:
    settings: {cells: 2, users: 4, subchannels: 2, fading: none, algorithm: colgen, duplex: half,
               rate_min_dl: 0, rate_min_ul: 0, deltas: [0.7], bs_antennas: 16, bs_antennas_min: 8,
               bs_antenna_power_w: 0.1, bs_sleep_power_w: 0.5}
    sweep: {beamforming: [zf, none], time_sharing: [true, false]}
    save_channels: true
    figures:
      - network
      - {name: static, kind: network, select: {time_sharing: false}}
      - {name: antennas, x: time_sharing, y: peak_active_antennas, select: {beamforming: zf}}
      - {name: efficiency, x: beamforming, y: peak_energy_efficiency}
"""


@pytest.mark.end_to_end
def test_a_study_with_and_without_beams_is_drawn_verified_and_exported(folder):
    (folder / "c.yaml").write_text(STUDY)
    ibfd_command("run", "c.yaml", "--cores", "1")
    ibfd_command("verify", "results/s.nc")
    ibfd_command("export", "results/s.nc", "s.mat")
    study = xr.load_dataset("results/s.nc")
    assert (study.peak_status == "solved").all()
    for beams, frames in product(("zf", "none"), (True, False)):
        point = study.sel(beamforming=beams, time_sharing=frames)
        scores = ibfd.evaluate(point, point, peak=True)
        np.testing.assert_allclose(scores.energy_efficiency, point.peak_energy_efficiency)
