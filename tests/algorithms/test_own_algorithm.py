import numpy as np
import pytest
import xarray as xr

import ibfd_pipeline as ibfd
from ibfd_pipeline.model.allocation import Allocation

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


def edit_channels(problem):
    problem.channels.gain_dl.values *= 1000


def edit_network(problem):
    for array in (problem.network.own_gain, problem.network.budgets.limit):
        array *= 1000
    problem.network.power.per_watt[:] = 0


def edit_settings(problem):
    problem.settings.options["watts"] = 0
    vars(problem.settings).update(deltas=(0.1, 0.2), noise_dbm=-150.0)


@pytest.mark.parametrize("edit", [edit_channels, edit_network, edit_settings])
def test_an_algorithm_cannot_change_its_result_by_editing_its_problem(edit):
    def result(action):
        def algorithm(problem):
            action(problem)
            yield from map(sending, [1.023, 5])

        with pytest.warns(UserWarning, match="C1"):
            solved = ibfd.solve(LINK, algorithm=algorithm, certify=True, **SETTINGS)
        return solved.drop_vars("cpu_seconds")

    edited = result(edit)
    assert edited.rate_max.item() == pytest.approx(10)
    assert edited.identical(result(lambda _: None))


def test_an_allocation_of_the_packages_own_type_is_checked_like_any_other():
    negative = Allocation(np.array([[0, -1]]), np.array([[-1e-4, 0.0]]))
    with pytest.warns(UserWarning, match="power_dl: is -0.0001"):
        assert ibfd.solve(LINK, algorithm=lambda _: [negative], **SETTINGS).refused_candidates == 1


@pytest.mark.parametrize("name", ["colgn", "two words:f"])
def test_an_unknown_name_is_refused_with_the_choices(name):
    with pytest.raises(ibfd.InputError, match="is not one of mm, colgen"):
        ibfd.solve(LINK, algorithm=name, **SETTINGS)
