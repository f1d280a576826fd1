import pytest
from reference import MODES, GridSearch, tiny_network

import ibfd_pipeline as ibfd


@pytest.mark.parametrize("duplex", MODES)
@pytest.mark.parametrize("seed", range(3))
def test_colgen_is_no_worse_than_an_exhaustive_search(duplex, seed):
    channels, settings = tiny_network(seed, duplex, zero_gains=seed == 1, binding=seed == 2)
    grid = GridSearch(channels, settings)
    result = ibfd.solve(channels, algorithm="colgen", deltas=[0.7], **settings)
    assert result.peak_energy_efficiency >= 0.999 * grid.peak.energy_efficiency
    assert result.rate_max >= 0.999 * grid.fastest.sum_rate
    assert result.power_consumed <= 1.001 * grid.cheapest(result.rate_target.item()).power_consumed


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
