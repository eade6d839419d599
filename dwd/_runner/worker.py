"""A process that has imported everything once, and forks a copy of itself for each local job.

A run has some 1,300 jobs, and importing the libraries takes longer than most of them do. The
worker listens on a Unix socket in a private folder, and ends when its parent does.
"""

import contextlib
import gc
import importlib
import os
import select
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
from pathlib import Path
from typing import NoReturn

from dwd._runner.client import ACCEPTED, SOCKET_VARIABLE, use_one_thread

_PRELOADED = (
    *(f"dwd._stages.{stage}" for stage in ("downsample", "bank", "coarse", "fine", "sample", "measure")),
    "dwd._runner.job", "netCDF4", "sklearn.neighbors",
)  # fmt: skip


class Worker:
    """The parent's handle. Without a worker, jobs simply run on their own."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None

    def start(self) -> None:
        with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX) as listener:
            address = os.path.join(tempfile.mkdtemp(prefix="dwd-"), "worker")
            listener.bind(address)
            listener.listen(1024)  # jobs queue here while the worker imports
            search_path = os.pathsep.join(filter(None, [str(Path(__file__).parents[2]), os.getenv("PYTHONPATH")]))
            self._process = subprocess.Popen(
                [sys.executable, "-m", __name__, str(listener.fileno())],
                stdin=subprocess.PIPE, pass_fds=[listener.fileno()], env=os.environ | {"PYTHONPATH": search_path},
            )  # fmt: skip
            os.environ[SOCKET_VARIABLE] = address

    def stop(self) -> None:
        if self._process is not None:
            del os.environ[SOCKET_VARIABLE]
            self._process.communicate()
            self._process = None


def _warm_up() -> None:
    use_one_thread()
    for module in _PRELOADED:
        importlib.import_module(module)
    importlib.import_module("dwd._runner.warm").warm_up()
    gc.freeze()  # or each copy's collector would touch, and so copy, every page


def _serve(listener: socket.socket) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # on Ctrl-C the parent winds things up
    try:
        _warm_up()
        while sys.stdin not in select.select([listener, sys.stdin], [], [])[0]:
            with listener.accept()[0] as connection:
                if os.fork() == 0:
                    listener.close()
                    _run_request(connection)
            with contextlib.suppress(ChildProcessError):
                while os.waitpid(-1, os.WNOHANG)[0]:
                    pass
    finally:
        shutil.rmtree(os.path.dirname(listener.getsockname()), ignore_errors=True)
    with contextlib.suppress(ChildProcessError):
        while True:
            os.wait()  # so that the jobs' CPU time counts as the parent's


def _run_request(connection: socket.socket) -> NoReturn:
    from dwd._runner.job import run_job

    def end_with_client() -> None:
        with contextlib.suppress(OSError):
            connection.recv(1)
        os._exit(1)

    try:
        length, (stdout, stderr), _, _ = socket.recv_fds(connection, 8, 2)
        folder, *arguments = map(os.fsdecode, connection.recv(int.from_bytes(length), socket.MSG_WAITALL).split(b"\0"))
        os.dup2(stdout, 1)
        os.dup2(stderr, 2)
        os.chdir(folder)
        connection.sendall(ACCEPTED)
        threading.Thread(target=end_with_client, daemon=True).start()
        code = run_job(arguments)
        sys.stdout.flush()
        connection.sendall(bytes([code]))
    finally:
        os._exit(0)


if __name__ == "__main__":
    _serve(socket.socket(fileno=int(sys.argv[1])))
