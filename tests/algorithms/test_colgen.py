from functools import partial

import pytest
from grid_search import LEVELS, GridSearch, affordable_levels
from random_networks import many_cell_network, tiny_network
from reference import MODES

import ibfd_pipeline as ibfd


def check_against(grid):
    result = ibfd.solve(grid.channels, algorithm="colgen", deltas=[0.7], **grid.settings)
    assert result.peak_energy_efficiency >= 0.999 * grid.peak.energy_efficiency
    assert result.rate_max >= 0.999 * grid.max_rate_point.sum_rate
    cheapest = grid.cheapest(result.rate_target.item())
    assert result.power_consumed <= 1.001 * cheapest.power_consumed


@pytest.mark.parametrize("duplex", MODES)
@pytest.mark.parametrize("seed", range(3))
def test_colgen_is_no_worse_than_an_exhaustive_search(duplex, seed):
    channels, settings = tiny_network(seed, duplex, zero_gains=seed == 1, binding=seed == 2)
    check_against(GridSearch(channels, settings))


@pytest.mark.exhaustive
@pytest.mark.parametrize("duplex", MODES)
@pytest.mark.parametrize(("cells", "binding"), [(4, False), (5, True)])
def test_colgen_is_no_worse_than_an_exhaustive_search_of_many_cells(cells, binding, duplex):
    channels, settings = many_cell_network(2, duplex, cells, binding=binding)
    check_against(GridSearch(channels, settings, affordable_levels(duplex, cells)))


@pytest.mark.exhaustive
@pytest.mark.parametrize("duplex", ["downlink", "uplink"])
@pytest.mark.parametrize("seed", range(3))
def test_colgen_associates_users_among_four_cells_as_well_as_an_exhaustive_search(duplex, seed):
    channels, settings = tiny_network(seed, duplex, cells=4, users=3, subchannels=3)
    check_against(GridSearch(channels, settings))


@pytest.mark.parametrize(
    ("network", "levels"),
    [
        (partial(tiny_network, 5, "three_node", binding=True), (1, 1 / 2, 1 / 64)),
        (partial(many_cell_network, 6, "downlink", 5), LEVELS),
        (partial(tiny_network, 18, "three_node"), LEVELS),
        (partial(tiny_network, 22, "half", zero_gains=True), LEVELS),
    ],
)
def test_colgen_is_no_worse_than_an_exhaustive_search_where_rounding_is_hard(network, levels):
    check_against(GridSearch(*network(), levels))


@pytest.mark.parametrize("seed", range(3))
def test_a_wider_problem_never_has_a_lower_peak(seed):
    def peak(algorithm="colgen", **settings):
        channels = ibfd.draw_channels(seed, **settings)
        return ibfd.solve(
            channels, algorithm=algorithm, deltas=[], **settings
        ).peak_energy_efficiency

    full, flexible = peak(), peak(duplex="flexible")
    for wider, narrower in [
        (full, peak("mm")),
        (full, flexible),
        (flexible, peak(duplex="half")),
        (peak(si_db=-90), full),
        (full, peak(rate_min_dl=8)),
        (full, peak(association="strongest")),
    ]:
        assert wider >= 0.995 * narrower
