import numpy as np
import pytest
from scipy import stats

from ibfd_pipeline.analysis import statistics

RNG = np.random.default_rng(0)
NETWORKS = RNG.uniform(100, 200, 40)


def test_the_interval_of_a_mean_is_students():
    estimate = statistics.mean(np.r_[NETWORKS, np.nan])
    expected = stats.ttest_1samp(NETWORKS, 0).confidence_interval()
    assert (estimate.low, estimate.high, estimate.seeds) == pytest.approx((*expected, 40))


def test_the_interval_of_a_gain_agrees_with_a_paired_bootstrap():
    new = NETWORKS * RNG.normal(1.2, 0.1, 40)
    estimate = statistics.gain(new, NETWORKS)
    expected = stats.bootstrap(
        (new, NETWORKS), lambda a, b, axis: a.mean(axis) / b.mean(axis) - 1, paired=True, rng=0
    ).confidence_interval
    assert (estimate.low, estimate.high) == pytest.approx(tuple(expected), abs=0.004)


def test_outages_do_not_bias_a_paired_gain():
    # One side loses its poorest networks, which would lift its plain mean.
    survivors = np.where(NETWORKS > 150, 1.1 * NETWORKS, np.nan)
    estimate = statistics.gain(survivors, NETWORKS)
    assert (estimate.value, estimate.seeds) == pytest.approx((0.1, (NETWORKS > 150).sum()))
