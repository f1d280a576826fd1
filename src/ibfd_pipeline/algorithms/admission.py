"""Admission control for the built-in algorithms, under `allow_outage`."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ibfd_pipeline.algorithms.problem import Algorithm, Problem


def with_admission_control(algorithm: Algorithm, problem: Problem) -> Iterator[Any]:
    """While nothing is feasible, give up the minimum rates of the weakest users who fell short."""
    while True:
        yield from algorithm(problem)
        network = problem.network
        rate_min = network.rate_min.reshape(2, -1).copy()
        short = np.array([user for user in problem.short_users if rate_min[:, user].any()])
        if not len(short):
            return
        strength = network.usable_gain.mean(axis=0).max(axis=0)
        # One at a time, unless so many runs would take long.
        rate_min[:, short[np.argsort(strength[short])[: 1 + len(short) // 16]]] = 0
        problem.network = replace(network, rate_min=rate_min.ravel())
        problem.short_users = []
