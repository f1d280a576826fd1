"""Our linear programs beside a user's own, which share the scheduler of HiGHS."""

import subprocess
import sys

import pytest

PRELUDE = """
import multiprocessing, signal
from concurrent.futures import ThreadPoolExecutor
import highspy, numpy as np, psutil
from ibfd_pipeline.optimise.masters.lp import LinearProgram

def ours():
    lp = LinearProgram()
    rows = lp.add_rows(np.full(2, -np.inf), [4, 6])
    lp.add_variables(np.array([rows, rows]), [[1, 3], [2, 1]])
    assert np.allclose(lp.maximise(np.ones(2))[0], [1.6, 1.2])

def theirs(threads):
    highs = highspy.Highs()
    highs.setOptionValue("threads", threads)
    highs.minimize(highs.addIntegral(lb=1.5))
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    assert highs.getObjectiveValue() == 2

def in_child(task):
    child = multiprocessing.get_context("fork").Process(target=lambda: (signal.alarm(60), task()))
    child.start()
    child.join()
    assert child.exitcode == 0

def in_threads(task):
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda _: task(), range(50)))

def count_threads():
    return psutil.Process().num_threads()
"""
ORDERS = [
    "before = count_threads(); ours(); assert count_threads() == before; theirs(2); ours()",
    "theirs(2); before = count_threads(); ours(); assert count_threads() == before; theirs(2)",
    "ours(); in_child(lambda: (ours(), theirs(2))); theirs(2); in_child(ours); theirs(2)",
    "in_threads(ours); theirs(3); in_threads(lambda: (ours(), theirs(2), ours())); theirs(3)",
]


@pytest.mark.parametrize("order", ORDERS, ids=["ours first", "theirs first", "forks", "threads"])
def test_a_users_highs_keeps_its_choice_of_threads(order):
    subprocess.run([sys.executable, "-c", PRELUDE + order], check=True, timeout=120)
