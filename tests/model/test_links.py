"""Linear link models: into the package, through files and studies, and out as plain arrays."""

import numpy as np
import pytest
import xarray as xr
from helpers import ibfd_command
from link_reference import Links
from scipy.io import savemat

import ibfd_pipeline as ibfd

TWO = [[5.0, 1.0], [2.0, 4.0]]


def joined(networks):
    return xr.concat(networks, "seed", data_vars="all", join="outer")


@pytest.mark.parametrize("seed", range(6))
def test_scores_and_budgets_follow_the_equation(seed):
    links = Links.random(seed, 5, 3)
    for power, factor in zip(links.sampled(2, seed), (0.999, 1.001), strict=True):
        power *= factor / links.load(power)
        scores = ibfd.evaluate(links.channels, {"flow_power_dl": power})
        np.testing.assert_allclose(scores.rate_dl, links.rates(power), rtol=1e-12)
        assert scores.power_consumed == pytest.approx(5 + power.sum())
        assert scores.feasible == (factor < 1) == (not scores.violation_c1.any())


def test_the_excess_of_a_shared_budget_is_in_each_senders_own_watts():
    channels, _ = ibfd.interference_channel(np.eye(3), 1, [4, 9], budgets=[[1, 2, 0], [0, 1, 1]])
    scores = ibfd.evaluate(channels, {"flow_power_dl": [3, 1, 1]})
    np.testing.assert_allclose(scores.violation_c1, [1, 0.5, 0])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"gain": [[1, np.nan], [0, 1]]}, r"gain: is nan at \[0, 1\]"),
        ({"gain": np.ones((3, 2, 2))}, "gain: has the shape .* subchannels as a last axis"),
        ({"gain": np.ones((501, 501))}, "gain: has 501 links, above the limit of 500"),
        ({"self_gain": [0.1, -1]}, r"self_gain: is -1 at \[1\]"),
        ({"self_gain": [1, 2, 3]}, "self_gain: has the shape .* 2 links"),
        ({"budgets": [[1, 0]]}, "budgets: gives link 1 no weight"),
        ({"budgets": [[1, -1]]}, r"budgets: is -1 at \[0, 1\]"),
        ({"budgets": [[1, 1, 1]]}, "budgets: has the shape .* 2 links"),
        ({"budgets": [[1, 1]], "power_max_w": [1, 2]}, "power_max_w: has the shape .* 1 budgets"),
        ({"budgets": [[1, 1e-20]]}, "power_max_w: allows link 1 1e"),
    ],
)
def test_bad_coefficients_are_refused(arguments, message):
    with pytest.raises(ibfd.InputError, match=f"^{message}"):
        ibfd.interference_channel(**{"gain": TWO} | arguments)


@pytest.mark.parametrize(
    ("arguments", "settings", "message"),
    [
        ({"budgets": [[1, 1]]}, {"bs_power_max_dbm": 20}, "bs_power_max_dbm: has no effect"),
        ({"self_gain": 1}, {"algorithm": "mm"}, "algorithm: mm serves neither own terms"),
        ({"budgets": [[1, 1]]}, {"algorithm": "min_power"}, "algorithm: min_power serves neither"),
        ({"gain": np.eye(62)}, {"algorithm": "mm"}, "algorithm: mm serves .* more than 61"),
        ({"budgets": [[1, 1], [0, 1]]}, {"algorithm": "wmmse"}, "algorithm: wmmse .* several"),
    ],
)
def test_what_cannot_serve_the_links_refuses(arguments, settings, message):
    channels, _ = ibfd.interference_channel(**{"gain": TWO} | arguments)
    with pytest.raises(ibfd.InputError, match=f"^{message}"):
        ibfd.solve(channels, **settings)


def test_own_terms_and_many_cells_need_one_user_in_each_cell():
    for gain, own_term, message in ((TWO, 1, "gain_self: belongs"), (np.eye(62), 0, "cells: 62")):
        channels, _ = ibfd.interference_channel(gain, self_gain=own_term)
        with pytest.raises(ibfd.InputError, match=f"^{message}"):
            ibfd.solve(channels.drop_vars("serving_bs"), algorithm="colgen")
    with pytest.raises(ibfd.InputError, match=r"^cells: 62 is out of range"):
        ibfd.draw_channels(cells=62)


@pytest.mark.parametrize("seed", [1, 4])
def test_wmmse_ends_where_no_small_move_gains(seed):
    links = Links.random(seed, 4, 2)
    result = ibfd.solve(links.channels, algorithm="wmmse", deltas=[])
    power = result.peak_power_dl.values
    moved = (power + np.random.default_rng(0).normal(0, 1e-3, (2000, 4, 2))).clip(0)
    moved /= np.maximum(links.load(moved), 1)[:, None, None]
    assert links.load(power) <= 1 + 1e-9
    assert links.rates(moved).sum(axis=1).max() <= links.rates(power).sum() + 1e-5


def test_a_join_keeps_each_networks_terms_budgets_and_noise():
    cases = [Links.random(seed, 4) for seed in range(4)]
    power = np.array([links.sampled(1)[0] for links in cases])
    rates = [links.rates(own) for links, own in zip(cases, power, strict=True)]
    scores = ibfd.evaluate(joined([links.channels for links in cases]), {"flow_power_dl": power})
    np.testing.assert_allclose(scores.rate_dl, rates, rtol=1e-12)
    assert scores.feasible.all()

    alike = joined([ibfd.interference_channel([[3]], self_gain=own)[0] for own in (0, 2)])
    np.testing.assert_allclose(ibfd.evaluate(alike, {"flow_power_dl": 1}).sum_rate, [2, 1])


@pytest.mark.parametrize("kind", ["nc", "npz", "mat"])
def test_a_file_of_links_is_a_channel_file(kind, folder):
    cases = [Links.random(seed, 4) for seed in (2, 5, 11)]
    networks = joined([links.channels for links in cases])
    names = ["gain_dl", "serving_bs", "gain_self", "budget_weight", "budget_w"]
    arrays = {name: networks[name].values for name in names}
    settings = {} if kind == "nc" else {"duplex": "downlink"}
    if kind == "nc":
        networks.to_netcdf("links.nc")
    elif kind == "npz":
        np.savez("links.npz", dims="seed bs user subchannel", **arrays)
    else:
        last = {name: np.moveaxis(array, 0, -1) for name, array in arrays.items()}
        savemat("links.mat", last | {"dims": "bs user subchannel seed"})
    read = ibfd.draw_channels(1, channel_file=f"links.{kind}", **settings)
    assert all((read[name] == cases[1].channels[name]).all() for name in names)
    if kind == "nc":
        power = cases[1].sampled(1)[0]
        scores = ibfd.evaluate(read, {"flow_power_dl": power})
        np.testing.assert_allclose(scores.rate_dl, cases[1].rates(power), rtol=1e-12)


MODEL = """
import numpy as np
import ibfd_pipeline as ibfd

def links(seed, settings):
    gain = np.random.default_rng(seed).exponential(size=(settings.cells,) * 2)
    return ibfd.interference_channel(gain, self_gain=0.1, budgets=np.ones((1, settings.cells)))[0]
"""
STUDY = """
seeds: 2
studies:
  s:
    settings:
      channel_model: mine:links
      subchannels: 1
      objective: max_min
      algorithm: colgen
      certify: true
      deltas: [0.5, 1]
    sweep:
      size: {sets: [cells, users], values: [3, 70]}
    save_channels: true
    figures: [{name: rates, x: size, y: utility_max}, {name: front, kind: ee_vs_delta}]
"""


@pytest.mark.end_to_end
def test_a_study_of_links_is_drawn_verified_and_exported(folder):
    (folder / "mine.py").write_text(MODEL)
    (folder / "c.yaml").write_text(STUDY)
    ibfd_command("run", "c.yaml", "--cores", "1")
    ibfd_command("verify", "results/s.nc", "--channel-model", "mine:links")
    ibfd_command("export", "results/s.nc", "s.mat")
    study = xr.load_dataset("results/s.nc")
    assert (study.peak_status == "solved").all()
    for size in (3, 70):
        point = study.sel(size=size)
        np.testing.assert_allclose(ibfd.evaluate(point, point).utility, point.utility, rtol=1e-9)


def rates_of(model, power):
    heard = np.einsum("...ijk,...jk->...ik", model.coupling, power)
    rate = np.minimum(
        np.log2(1 + model.own_gain.values * power / (1 + heard)), model.rate_cap.item()
    )
    return model.data_share.item() * rate.sum(axis=-1)


def test_links_come_out_as_they_went_in():
    cases = [Links.random(seed, 4, 2) for seed in (2, 5)]
    model = ibfd.link_model(joined([links.channels for links in cases]))
    power = np.array([links.sampled(1)[0] for links in cases])
    for place, links in enumerate(cases):
        np.testing.assert_allclose(rates_of(model, power)[place], links.rates(power[place]))
        np.testing.assert_allclose(model.budget_weight[place], links.budgets)
        np.testing.assert_allclose(model.budget_w[place], links.limit)
    assert not model.conflict.any() and model.circuit_power == 4


@pytest.mark.parametrize("duplex", ["full", "three_node", "flexible", "half", "uplink"])
def test_the_arrays_of_a_cellular_network_agree_with_the_scorer(duplex):
    settings = {"duplex": duplex, "association": "strongest", "sinr_gap_db": 2, "rate_cap": 9}
    channels = ibfd.draw_channels(3, cells=2, users=4, subchannels=3, si_db=-100, **settings)
    model, rng = ibfd.link_model(channels), np.random.default_rng(0)
    verdicts = set()
    for _ in range(30):
        is_on = (rng.random(model.own_gain.shape) < 0.25) & (model.own_gain.values > 0)
        power = rng.uniform(0, 0.15, is_on.shape) * is_on
        by_direction = np.split(power, len(power) // 4)
        given = dict(
            zip(["flow_power_dl", "flow_power_ul"][-len(by_direction) :], by_direction, strict=True)
        )
        scores = ibfd.evaluate(channels, given)
        rates = np.r_[scores.rate_dl, scores.rate_ul][-len(power) :]
        np.testing.assert_allclose(rates_of(model, power), rates, rtol=1e-9)
        sent = power.sum(axis=1)
        assert model.cost.values @ sent + model.circuit_power == pytest.approx(
            scores.power_consumed
        )
        is_over = (model.budget_weight.values @ sent > model.budget_w).any()
        assert is_over == (scores.violation_c1.any() or scores.violation_c2.any())
        clashes = np.einsum("ik,ij,jk->", is_on, model.conflict, is_on)
        assert clashes == scores.violation_c5.any()
        verdicts.add(bool(clashes))
    assert verdicts == {False, True}


def test_a_link_model_needs_fixed_links_and_no_frames():
    channels = ibfd.draw_channels(0, cells=2, users=2, subchannels=1)
    with pytest.raises(ibfd.InputError, match=r"^association: is free"):
        ibfd.link_model(channels)
    with pytest.raises(ibfd.InputError, match=r"^time_sharing:"):
        ibfd.link_model(channels, association="strongest", time_sharing=True)


@pytest.mark.parametrize("subchannels", [1, 3])
def test_a_link_that_its_own_term_keeps_below_its_minimum_rate_is_uncovered(subchannels):
    links = Links.random(1, 1, subchannels)
    highest = links.rates(links.climbed(lambda p: links.rates(p)[:, 0], links.sampled(1)[0] + 0.01))
    for factor, status in ((0.999, "solved"), (1.001, "infeasible")):
        result = ibfd.solve(
            links.channels, algorithm="colgen", deltas=[], rate_min_dl=factor * highest
        )
        assert result.peak_status == status


@pytest.mark.parametrize(
    ("ours", "theirs"), [("gain_self", "self_gain"), ("budget_w", "power_max_w")]
)
def test_a_term_under_a_similar_name_is_not_ignored(ours, theirs, folder):
    channels = Links.random(1).channels.rename({ours: theirs})
    channels = channels if ours == "gain_self" else channels.drop_vars("budget_weight")
    channels.to_netcdf("links.nc")
    with pytest.raises(ibfd.InputError, match=f"^{theirs}: looks like {ours}"):
        ibfd.evaluate(channels, {"flow_power_dl": 1})
    with pytest.raises(ibfd.InputError, match=f"{theirs}: looks like {ours}"):
        ibfd.draw_channels(channel_file="links.nc")


def test_the_names_of_a_gains_axes_and_its_units_count():
    turned = xr.DataArray(np.transpose(TWO), dims=("transmitter", "receiver"))
    assert ibfd.interference_channel(turned)[0].equals(ibfd.interference_channel(TWO)[0])
    with pytest.raises(ibfd.InputError, match=r"^gain: its units say dB"):
        ibfd.interference_channel(turned.assign_attrs(units="dB"))
