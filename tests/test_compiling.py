import os
import signal
import subprocess
import sys
import time
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest

import ibfd_pipeline as ibfd
from ibfd_pipeline.compiling import without_compiling

KERNEL = """
from ibfd_pipeline.compiling import kernel

@kernel
def doubled(x):
    return 2 * x

print(doubled(21), bool(doubled.stats.cache_hits))
"""
WARM_UP = """
import psutil
from ibfd_pipeline import compiling
from ibfd_pipeline.study.jobs.kernels import compile_kernels

compile_kernels("bounds")
print([k.__name__ for k in compiling._kernels if not k.signatures], psutil.Process().num_threads())
"""


def test_the_warm_up_calls_every_kernel_and_starts_no_thread():
    assert subprocess.check_output([sys.executable, "-c", WARM_UP], text=True) == "[] 1\n"


def test_two_kinds_of_cpu_share_no_file_of_the_cache(folder):
    Path("mine.py").write_text(KERNEL)
    for cpu in ({}, {"NUMBA_CPU_NAME": "generic"}):
        env = os.environ | {"NUMBA_CACHE_DIR": str(folder)} | cpu
        subprocess.run([sys.executable, "mine.py"], env=env, check=True)
    assert len(list(folder.rglob("*.nbi"))) == len(list(folder.rglob("*.1.nbc"))) == 2


def test_an_interrupt_inside_colgen_stays_an_interrupt():
    channels = ibfd.draw_channels(0)
    ibfd.solve(channels, algorithm="colgen", deltas=[])
    before = signal.signal(signal.SIGPROF, signal.default_int_handler)
    try:
        for delay in np.linspace(0.005, 0.06, 40):
            with pytest.raises(KeyboardInterrupt):
                signal.setitimer(signal.ITIMER_PROF, delay)
                while signal.getitimer(signal.ITIMER_PROF)[0]:
                    ibfd.solve(channels, algorithm="colgen", si_db=-110)
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, before)


@pytest.mark.parametrize("is_private", [True, False])
def test_without_a_writable_install_or_home_the_cache_is_a_private_temporary_folder(
    is_private, folder
):
    # A file in the place of each folder stops root too, as permissions would not.
    for name in ("__pycache__", "home"):
        Path(name).touch()
    Path("mine.py").write_text(KERNEL)
    if not is_private:
        (shared := Path(f"ibfd-kernels-{os.getuid()}")).mkdir()
        shared.chmod(0o777)
    env = {k: v for k, v in os.environ.items() if k not in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")}
    env |= {"HOME": str(folder / "home"), "TMPDIR": str(folder)}
    runs = [subprocess.check_output([sys.executable, "mine.py"], env=env) for _ in range(2)]
    assert runs == [b"42 False\n", f"42 {is_private}\n".encode()]


def test_the_clocks_of_a_solve_stand_still_while_numba_works():
    from numba.core.compiler_lock import global_compiler_lock

    import_module("ibfd_pipeline.algorithms.colgen")
    with global_compiler_lock:
        before = without_compiling(time.monotonic)
        time.sleep(0.01)
        assert without_compiling(time.monotonic) == before
    assert without_compiling(time.monotonic) > before
