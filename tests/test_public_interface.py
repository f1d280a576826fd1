import doctest
import re
import subprocess

import pytest
from helpers import IBFD, SMALL

import ibfd_pipeline as ibfd


@pytest.mark.parametrize("name", ibfd.__all__)
def test_each_public_name_has_an_example_that_runs(name):
    example = doctest.DocTestParser().get_doctest(getattr(ibfd, name).__doc__, {}, name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(example)
    assert attempted and not failed


@pytest.mark.parametrize("algorithm", ["mm", "colgen"])
def test_the_log_gives_the_peak_that_the_result_has(algorithm, caplog):
    caplog.set_level("INFO", "ibfd_pipeline")
    channels = ibfd.draw_channels(0, **SMALL)
    result = ibfd.solve(channels, algorithm=algorithm, deltas=[], certify=True, starts=1)
    peak, bound = result.peak_energy_efficiency.item(), result.energy_efficiency_bound.item()
    first = re.search(r"peak efficiency: (?:best )?([\d.]+),.* after [1-9]\d* ", caplog.text)
    assert float(first[1]) == pytest.approx(peak, rel=1e-3)
    assert f"bound {bound:.6g}, gap {bound / peak - 1:.3%}" in caplog.text


@pytest.mark.end_to_end
@pytest.mark.parametrize(("flags", "shown"), [([], 0), (["-v"], 1), (["-vv"], 2)])
def test_each_v_shows_more_of_the_log(flags, shown):
    settings = [f"--set={key}={value}" for key, value in (SMALL | {"deltas": []}).items()]
    done = subprocess.run([*IBFD, "solve", *settings, *flags], capture_output=True, text=True)
    lines = ["peak efficiency: ", "iteration 1: "]
    assert done.returncode == 0 and [line for line in lines if line in done.stderr] == lines[:shown]
