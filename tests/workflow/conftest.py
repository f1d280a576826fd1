"""A private one-node Slurm on loopback. It shares no file, port or key with the machine's own."""

import getpass
import os
import shutil
import socket
import subprocess
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import pytest

CONFIG = """
ClusterName=ibfdtest
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthType=auth/munge
AuthInfo=socket={home}/munge.socket
StateSaveLocation={home}/state
SlurmdSpoolDir={home}/spool
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd.pid
SlurmctldLogFile={home}/slurmctld.log
SlurmdLogFile={home}/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_Core
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0
MinJobAge=3600
KillWait=2
ReturnToService=2
NodeName={host} NodeAddr=127.0.0.1 CPUs=2 RealMemory=16000 State=UNKNOWN
PartitionName=test Nodes={host} Default=YES MaxTime=INFINITE State=UP
"""


def _free_ports():
    with socket.socket() as first, socket.socket() as second:
        for each in (first, second):
            each.bind(("127.0.0.1", 0))
        return first.getsockname()[1], second.getsockname()[1]


def _wait_for(condition, what):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline, f"{what} did not start"
        time.sleep(0.2)


@pytest.fixture
def slurm():
    """The environment in which Slurm's commands reach the private cluster."""
    with ExitStack() as stack:
        home = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm")))
        host, config = socket.gethostname().partition(".")[0], home / "slurm.conf"
        config.write_text(
            CONFIG.format(host=host, ports=_free_ports(), user=getpass.getuser(), home=home)
        )
        # The executor's job step drops SLURM_CONF, so srun must find it again.
        (home / "srun").write_text(
            f'#!/bin/sh\nSLURM_CONF={config} exec {shutil.which("srun")} "$@"\n'
        )
        (home / "srun").chmod(0o755)
        (home / "munge.key").touch(0o600)
        (home / "munge.key").write_bytes(os.urandom(128))
        env = {name: value for name, value in os.environ.items() if not name.startswith("SLURM")}
        env |= {"SLURM_CONF": str(config), "PATH": f"{home}:{env['PATH']}:/usr/sbin"}

        def start(*command):
            daemon = subprocess.Popen(
                command, env=env, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
            )
            stack.callback(daemon.wait, 30)
            stack.callback(daemon.terminate)

        def state():
            return subprocess.run(
                ["sinfo", "-ho", "%T"], env=env, capture_output=True, text=True
            ).stdout

        files = (f"--{kind}-file={home}/munge.{kind}" for kind in ("key", "log", "pid", "seed"))
        start("munged", "--foreground", "--force", f"--socket={home}/munge.socket", *files)
        _wait_for((home / "munge.socket").exists, "munged")
        start("slurmctld", "-D", "-f", str(config))
        start("slurmd", "-D", "-f", str(config), "-N", host)
        _wait_for(lambda: state().strip() == "idle", "Slurm")
        stack.callback(subprocess.run, ["scancel", "--partition", "test"], env=env, timeout=30)
        yield env
