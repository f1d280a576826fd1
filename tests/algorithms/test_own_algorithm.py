import numpy as np
import pytest
import xarray as xr

import ibfd_pipeline as ibfd

LINK = xr.Dataset({"gain_dl": (("bs", "user", "subchannel"), [[[1e-12]]])})
SETTINGS = {"duplex": "downlink", "rate_min_dl": 0, "deltas": [0.5, 1]}


def sending(watts):
    return {"user_dl": [[0]], "user_ul": [[-1]], "power_dl": [[watts]], "power_ul": [[0]]}


def test_each_delta_gets_the_cheapest_candidate_that_reaches_it():
    def powers(problem):
        yield from map(sending, problem.options["watts"])

    result = ibfd.solve(
        LINK, algorithm=powers, options={"watts": [1.023, 0.015, 0.031, 0.127]}, **SETTINGS
    )
    np.testing.assert_allclose(result.sum_rate, [5, 10])
    assert result.peak_sum_rate.item() == pytest.approx(7)


def test_a_candidate_that_breaks_a_constraint_is_refused_by_name():
    with pytest.warns(UserWarning, match="C1: base station 0"):
        result = ibfd.solve(LINK, algorithm=lambda _: map(sending, [1, 5]), **SETTINGS)
    assert result.refused_candidates == 1 and result.power_dl.max() == 1


def test_an_algorithm_cannot_improve_its_score_by_changing_the_channels():
    def meddling(problem):
        problem.channels.gain_dl.values *= 1000
        yield sending(1.023)

    assert ibfd.solve(LINK, algorithm=meddling, **SETTINGS).rate_max.item() == pytest.approx(10)
