"""A local run's jobs are forked from one process, which imports the libraries for all of them.

Importing takes longer than many a job. Snakemake still starts a process for each. That one hands
its command to the server, and waits; or else runs the command itself.
"""

import json
import os
import select
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ibfd_pipeline.study import ONE_THREAD

#: The environment variable that names the server's socket.
VARIABLE = "IBFD_FORK_SERVER"
#: A fork answers with this if it takes the command, and in the end with one byte: its exit status.
_TAKEN = b"+"
_PROGRAM = "from ibfd_pipeline.running.commands import serve_jobs; serve_jobs()"


@contextmanager
def started() -> Iterator[None]:
    """Serve the jobs that start in this block. Only on Linux is a fork after those imports safe."""
    with ExitStack() as stack:
        with suppress(OSError):  # Such as a path that is too long for a socket.
            if sys.platform == "linux":
                _start(stack)
        yield


def _start(stack: ExitStack) -> None:
    # No other user may enter this folder, and so none can have a command run.
    path = f"{stack.enter_context(tempfile.TemporaryDirectory())}/jobs"
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(path)
        listener.listen(socket.SOMAXCONN)
        server = subprocess.Popen(
            [sys.executable, "-P", "-c", _PROGRAM, str(listener.fileno())],
            env=os.environ | ONE_THREAD,
            pass_fds=[listener.fileno()],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
    stack.enter_context(server)
    stack.callback(server.kill)
    os.environ[VARIABLE] = path
    stack.callback(os.environ.pop, VARIABLE, None)


def hand_over(command: Sequence[str]) -> int | None:
    """The exit status of a command, which begins with its log. None if no fork has taken it."""
    if VARIABLE not in os.environ:
        return None
    request = {"command": command, "folder": str(Path.cwd()), "environment": dict(os.environ)}
    with socket.socket(socket.AF_UNIX) as connection:
        try:
            connection.connect(os.environ[VARIABLE])
            socket.send_fds(connection, [b"."], [sys.stdout.fileno(), sys.stderr.fileno()])
            connection.sendall(json.dumps(request).encode() + b"\n")
            if connection.recv(1) != _TAKEN:
                return None
        except OSError:
            return None
        try:
            status = connection.recv(1)
        except KeyboardInterrupt:  # The fork has got it too, and is clearing up.
            status = connection.recv(1)
    if not status:
        print(f"Error: the job crashed or was killed (see {command[0]})", file=sys.stderr)
    return status[0] if status else 1


def serve(
    prepare: Callable[[], None], takes: Callable[..., bool], run: Callable[..., None]
) -> None:
    """The server. It `prepare`s once, and forks to `run` each command that it `takes`."""
    # It outlasts the run, to clear up. Forks that have ended leave nothing behind.
    ignored = signal.SIGINT, signal.SIGHUP, signal.SIGTERM, signal.SIGCHLD
    handlers = {number: signal.signal(number, signal.SIG_IGN) for number in ignored}
    listener = socket.socket(fileno=int(sys.argv[1]))
    source = _source_stamps()
    # Its input closes when the run ends, even by a kill.
    while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
        connection, _ = listener.accept()
        prepare()
        # Once the package has been edited, the code that it has imported may be any.
        if _source_stamps() == source and os.fork() == 0:
            try:
                listener.close()
                for number, handler in handlers.items():
                    signal.signal(number, handler)
                _be_job(connection, takes, run)
            finally:
                os._exit(0)
        connection.close()
    shutil.rmtree(Path(listener.getsockname()).parent)


def _source_stamps() -> dict[Path, int]:
    """When each of the package's files last changed. Undoing an edit does not bring that back."""
    return {file: file.stat().st_ctime_ns for file in Path(__file__).parents[1].rglob("*.py")}


def _be_job(
    connection: socket.socket, takes: Callable[..., bool], run: Callable[..., None]
) -> None:
    """Take the place of the process at the other end of the `connection`."""
    _, (output, errors), _, _ = socket.recv_fds(connection, 1, 2)
    request = json.loads(connection.makefile("rb").readline())
    os.chdir(request["folder"])
    os.environ.clear()
    os.environ.update(request["environment"])
    if takes(*request["command"]):
        os.dup2(output, 1)
        os.dup2(errors, 2)
        connection.sendall(_TAKEN)
        threading.Thread(target=_end_with, args=[connection], daemon=True).start()
        connection.sendall(bytes([_exit_status(run, request["command"])]))


def _end_with(connection: socket.socket) -> None:
    """Snakemake ends a job by ending the process that it has started."""
    with suppress(OSError):
        connection.recv(1)
    os._exit(1)


def _exit_status(run: Callable[..., None], command: Sequence[str]) -> int:
    try:
        run(*command)
    except SystemExit as stop:
        return int(stop.code or 0)
    except Exception:
        traceback.print_exc()
        return 1
    finally:
        sys.stdout.flush()
        sys.stderr.flush()
    return 0
