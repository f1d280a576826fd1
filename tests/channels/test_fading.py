"""`reciprocal` and `coherence_subchannels`."""

import numpy as np
import pytest
from helpers import SMALL

import ibfd_pipeline as ibfd
from ibfd_pipeline.channels.gains import GAINS
from ibfd_pipeline.settings.table import CHANNEL_MODELS


@pytest.mark.parametrize("model", CHANNEL_MODELS)
def test_a_reciprocal_link_keeps_one_of_its_two_independent_gains(model):
    free = ibfd.draw_channels(4, channel_model=model)
    tied = ibfd.draw_channels(4, channel_model=model, reciprocal=True)
    assert (tied.gain_dl == free.gain_dl).all() and (tied.gain_ul == free.gain_dl).all()
    for name in ("gain_user_user", "gain_bs_bs"):
        gain, independent = tied[name].values, free[name].values
        for i, j in np.ndindex(gain.shape[:2]):
            assert (gain[i, j] == independent[min(i, j), max(i, j)]).all()


@pytest.mark.parametrize(
    ("width", "fades"), [(3, [0, 0, 0, 3, 3, 3, 6, 6]), (8, [0] * 8), (10**9, [0] * 8)]
)
def test_a_block_of_subchannels_has_the_fade_of_its_first(width, fades):
    free = ibfd.draw_channels(4, **SMALL)
    blocks = ibfd.draw_channels(4, coherence_subchannels=width, **SMALL)
    for name in GAINS:
        assert (blocks[name].values == free[name].values[..., fades]).all()


@pytest.mark.parametrize("model", CHANNEL_MODELS)
def test_a_larger_network_with_shared_fades_begins_with_the_smaller_one(model):
    shared = {"channel_model": model, "reciprocal": True, "coherence_subchannels": 3}
    small = ibfd.draw_channels(5, users=4, subchannels=5, **shared)
    large = ibfd.draw_channels(5, users=9, subchannels=11, **shared)
    assert large.isel(user=slice(4), user_tx=slice(4), subchannel=slice(5)).equals(small)


@pytest.mark.parametrize(("key", "value"), [("reciprocal", True), ("coherence_subchannels", 2)])
def test_solve_refuses_a_claim_that_the_gains_do_not_meet(key, value):
    with pytest.raises(ibfd.InputError, match=f"^{key}: is"):
        ibfd.solve(ibfd.draw_channels(**SMALL).drop_attrs(), **{key: value})
    true = ibfd.draw_channels(**SMALL, **{key: value}).drop_attrs()
    assert ibfd.solve(true, deltas=[], **{key: value}).peak_status == "solved"
