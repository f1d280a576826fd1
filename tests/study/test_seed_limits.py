"""More seeds than can be served are refused at once, before they fill the memory."""

import itertools
from functools import partial
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

import ibfd_pipeline as ibfd
from ibfd_pipeline.study.arguments import parse_arguments


def endless():
    """A generator without end, but for a reader who would never stop."""
    yield from range(2_000_000)
    pytest.fail("It was read far beyond the limit.")


@pytest.fixture
def ten_megabytes(monkeypatch):
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=10**7))
    monkeypatch.setattr(psutil, "swap_memory", lambda: SimpleNamespace(free=0))


@pytest.mark.parametrize("call", [partial(ibfd.draw_suite, "small"), ibfd.run_study])
def test_seeds_beyond_the_limit_are_refused_in_any_form(call):
    for seeds in (endless(), 10**10, range(10**30), itertools.count(), np.broadcast_to(0, 10**15)):
        with pytest.raises(ibfd.InputError, match=r"^seeds: .*1,000,000"):
            call(seeds=seeds)


def test_an_endless_sweep_is_refused():
    with pytest.raises(ibfd.InputError, match=r"^users: has more than 1,000,000 values"):
        ibfd.run_study(sweep={"users": endless()})


def test_networks_that_cannot_fit_in_memory_are_refused(ten_megabytes):
    # A network has 50 x 50 gains and 50 serving base stations, of 8 bytes each.
    with pytest.raises(ibfd.InputError, match=r"^seeds: 491 networks need 10 MB .* than 490 "):
        ibfd.draw_suite("gaussian_50", 491)


def test_a_study_that_cannot_fit_in_memory_is_refused(ten_megabytes):
    # A seed has two points, each with a peak of 2 x 2 x 125 powers of 8 bytes.
    study = {"settings": {"cells": 2, "subchannels": 125, "deltas": []}, "sweep": {"users": [2, 3]}}
    parse_arguments(seeds=1250, **study)
    with pytest.raises(ibfd.InputError, match=r"^seeds: 1,251 networks need"):
        parse_arguments(seeds=1251, **study)
    with pytest.raises(ibfd.InputError, match=r"^seeds: 1,250 networks need"):
        parse_arguments(seeds=1250, save_channels=True, **study)
