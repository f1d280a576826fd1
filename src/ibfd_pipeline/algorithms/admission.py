"""Admission control for the built-in algorithms, under `allow_outage`."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ibfd_pipeline import deadline
from ibfd_pipeline.algorithms.instance import Instance
from ibfd_pipeline.algorithms.registry import Algorithm
from ibfd_pipeline.arrays import BoolArray, FloatArray
from ibfd_pipeline.model.network import Network


def with_admission_control(algorithm: Algorithm, problem: Instance) -> Iterator[Any]:
    """While nothing is feasible, give up the minimum rates of the weakest users who fell short.

    A fair utility asks some rate for every flow too. If even that is too much, the weakest users
    are left out of it, and the others get their minimum rates back.
    """
    admitted = problem.network
    while True:
        yield from algorithm(problem)
        if deadline.has_passed():
            return
        network = problem.network
        weakest = _weakest(network, problem.short_users, network.rate_min)
        if weakest.any():
            problem.network = replace(network, rate_min=network.rate_min * ~weakest)
        elif network.utility.is_fair:
            weakest = _weakest(network, problem.short_users, network.utility.weight)
            if not weakest.any():
                return
            admitted = admitted.with_freed(np.flatnonzero(weakest[: network.users]))
            problem.network = admitted
        else:
            return
        problem.short_users = []


def _weakest(network: Network, short_users: list[int], demand: FloatArray) -> BoolArray:
    """[flow]: both flows of the weakest of those `short_users` who have a `demand` [flow]."""
    short = np.array([user for user in short_users if demand[user :: network.users].any()], int)
    strength = (network.service_gain * network.is_usable).mean(axis=0).max(axis=(0, 1))
    # One at a time, unless so many runs would take long.
    chosen = short[np.argsort(strength[short])[: 1 + len(short) // 16]]
    return np.tile(np.isin(np.arange(network.users), chosen), 2)
