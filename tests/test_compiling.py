import os
import re
import signal
import subprocess
import sys
import time
from contextlib import suppress
from importlib import import_module
from pathlib import Path

import numpy as np
import psutil
import pytest

import ibfd_pipeline as ibfd
from ibfd_pipeline.compiling import KNOWN_RELEASES, without_compiling

KERNEL = """
from ibfd_pipeline.compiling import kernel

@kernel
def doubled(x):
    return 2 * x

print(doubled(21), bool(doubled.stats.cache_hits))
"""
#: It calls every kernel but those of streams, and none of those.
WARM_UP = """
import psutil
from ibfd_pipeline import compiling
from ibfd_pipeline.study.jobs.kernels import compile_kernels

compile_kernels("bounds")
amiss = [k for k in compiling._kernels if bool(k.signatures) == ("streams" in k.__module__)]
print(amiss, psutil.Process().num_threads())
"""
#: Each kernel has one signature, if the warm-ups pass the types that a solve does.
SIGNATURES = """
import ibfd_pipeline as ibfd
from ibfd_pipeline import compiling
from ibfd_pipeline.optimise.subchannels import search

search.warm_up()
from ibfd_pipeline.optimise.pricing.blocks.exact import branch_and_bound

from ibfd_pipeline.optimise.pricing.streams import branch_and_bound as over_levels

branch_and_bound.warm_up()
over_levels.warm_up()
warmed = [kernel for kernel in compiling._kernels if kernel.signatures]
channels = ibfd.draw_channels(0, cells=2, users=6, subchannels=8)
ibfd.solve(channels, algorithm="colgen", deltas=[0.5], certify=True, certify_steps=10)
ibfd.solve(ibfd.interference_channel([[1]], self_gain=1)[0], algorithm="colgen", certify=True)
print([len(kernel.signatures) for kernel in warmed])
"""
#: Its warm-up notes each helper. It goes on once the file `go` exists.
TWO_KERNELS = """
import os, time
from pathlib import Path
from ibfd_pipeline.compiling import kernel

@kernel
def first(x):
    return x + 1

@kernel
def second(x):
    return x + 2

def wait_for(pattern):
    end = time.monotonic() + 120
    while not list(Path().glob(pattern)):
        assert time.monotonic() < end, pattern
        time.sleep(0.02)

def warm_up():
    Path(f"{os.getpid()}.helper").touch()
    wait_for("go")
    second(1)
    Path("done").touch()
"""
#: It has no main guard.
SCRIPT = """
import loky, psutil, signal
from pathlib import Path
from ibfd_pipeline.compiling.sharing import side_by_side
from two import first, second, wait_for, warm_up

signal.signal(signal.SIGINT, signal.default_int_handler)
loky.cpu_count = lambda: {cores}
with side_by_side({outer}), side_by_side(warm_up):
    first(1)
    print(len(psutil.Process().children()), flush=True)
    {then}
print(second(1), bool(second.stats.cache_hits), len(psutil.Process().children()))
"""


def started(then="pass", cores=2, outer="warm_up"):
    """A script that calls two kernels side by side, in the working directory."""
    if not Path("two.py").exists():
        Path("two.py").write_text(TWO_KERNELS)
    return subprocess.Popen(
        [sys.executable, "-c", SCRIPT.format(then=then, cores=cores, outer=outer)],
        env=os.environ | {"NUMBA_CACHE_DIR": str(Path("cache").absolute())},
        stdout=subprocess.PIPE,
        text=True,
    )


def printed(script):
    return script.communicate(timeout=180)[0].splitlines()


def test_a_helper_compiles_the_later_kernel_and_a_full_cache_starts_none(folder):
    Path("go").touch()
    assert printed(started("wait_for('done')")) == ["1", "3 True 0"]
    assert printed(started()) == ["0", "3 True 0"]


def test_a_stuck_helper_is_ended_and_its_kernel_compiled_in_its_place(folder):
    assert printed(started("wait_for('*.helper')")) == ["1", "3 False 0"]


@pytest.mark.parametrize("limit", [{"cores": 1}, {"outer": ""}])
def test_on_one_core_no_helper_starts(limit, folder):
    assert printed(started(**limit)) == ["0", "3 False 0"]


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_a_helper_ends_with_its_parent(ending, folder):
    script = started("wait_for('*.helper'); print(flush=True); wait_for('never')")
    assert [script.stdout.readline() for _ in range(2)] == ["1\n", "\n"]
    (helper,) = psutil.Process(script.pid).children()
    script.send_signal(ending)
    assert printed(script) == []
    with suppress(psutil.NoSuchProcess):
        for _ in range(600):
            if helper.status() == psutil.STATUS_ZOMBIE:
                return
            time.sleep(0.05)
        helper.kill()
        pytest.fail("The helper lives on.")


@pytest.mark.end_to_end
def test_processes_that_start_together_share_one_helper_and_compile_a_kernel_once(folder):
    then = "print(len(first.stats.cache_misses), flush=True); wait_for('end')"
    scripts = [started(then) for _ in range(3)]
    counts = [[int(script.stdout.readline()) for _ in range(2)] for script in scripts]
    Path("end").touch()
    assert all(printed(script) for script in scripts)
    assert np.sum(counts, axis=0).tolist() == [1, 1]


def test_a_kernel_that_a_suspended_process_has_locked_is_compiled_in_the_end(folder):
    hold = (
        "import fcntl; "
        "lock = Path(second.stats.cache_path, second.py_func.__qualname__ + '.nblock'); "
        "file = lock.open('ab'); fcntl.lockf(file, fcntl.LOCK_EX); "
        "print(flush=True); wait_for('end')"
    )
    holder = started(hold, cores=1)
    assert [holder.stdout.readline() for _ in range(2)] == ["0\n", "\n"]
    impatient = "import ibfd_pipeline.compiling.sharing as sharing; sharing._PATIENCE_S = 0.2"
    assert printed(started(impatient, cores=1)) == ["0", "3 False 0"]
    assert holder.poll() is None
    Path("end").touch()
    assert printed(holder) == ["3 True 0"]


def test_the_warm_ups_compile_the_very_signatures_that_a_solve_calls():
    assert (
        subprocess.check_output([sys.executable, "-c", SIGNATURES], text=True) == "[1, 1, 1, 1]\n"
    )


def test_the_pinned_numba_is_one_whose_internals_are_known():
    pins = (Path(__file__).parents[1] / "requirements.txt").read_text("utf-8")
    major, minor = re.search(r"^numba==(\d+)\.(\d+)", pins, re.MULTILINE).groups()
    assert KNOWN_RELEASES[0] <= (int(major), int(minor)) <= KNOWN_RELEASES[1]


def test_an_unknown_release_of_numba_compiles_and_caches_in_its_own_way(folder):
    unknown = "import ibfd_pipeline.compiling as c; c.KNOWN_RELEASES = (0, 1), (0, 2)"
    check = "import sys; assert 'ibfd_pipeline.compiling.stages' not in sys.modules"
    Path("mine.py").write_text(unknown + KERNEL + check)
    env = os.environ | {"NUMBA_CACHE_DIR": str(folder)}
    runs = [subprocess.check_output([sys.executable, "mine.py"], env=env) for _ in range(2)]
    assert runs == [b"42 False\n", b"42 True\n"]
    assert not list(folder.rglob("*.nblock"))


def test_the_warm_up_calls_every_kernel_and_starts_no_thread():
    assert subprocess.check_output([sys.executable, "-c", WARM_UP], text=True) == "[] 1\n"


@pytest.mark.end_to_end
def test_every_kernel_loads_from_the_cache_without_numbas_compiler():
    check = "import sys; print('numba.np.arraymath' in sys.modules)"
    subprocess.run([sys.executable, "-c", WARM_UP], check=True)
    output = subprocess.check_output([sys.executable, "-c", WARM_UP + check], text=True)
    assert output.splitlines()[-1] == "False"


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


@pytest.mark.end_to_end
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
