"""Processes that have imported everything once, and take the local jobs one after another.

A run has some 1,500 jobs, and importing the libraries takes longer than most of them do. Even a fresh copy of a
warm process would, as it must fault in each page that it touches. The workers listen on a Unix socket in a private
folder, and end when their parent does. A server keeps up their number. On Linux it imports, and forks them. Elsewhere
each starts afresh and imports for itself, as macOS's system libraries can crash in a forked process.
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
from collections.abc import Container
from typing import NoReturn

from dwd._base.garbage import collect_seldom
from dwd._base.terminal import spell_out_missing_signs
from dwd._runner.client import ACCEPTED, SOCKET_VARIABLE, search_path, use_one_thread

#: The stages that every worker is likely to meet. The others have few jobs, and are imported where one comes.
_OF_EACH_BAND = ("downsample", "bank", "coarse", "fine", "sample_part", "sample", "measure")
_STAGES = "DWD_WORKER_STAGES"
#: glibc would hand each large array back to the system, and fault in the next one's pages again.
_KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**27)}
#: A worker whose job has raised its peak memory by more than this, MB, makes way for a fresh one.
_MOST_GROWTH = 250
_RESTARTED = "DWD_WORKER_RESTARTED"
_SOCKET_NAME = "worker"
_BIND = "import _socket, sys; _socket.socket(fileno=int(sys.argv[1])).bind(sys.argv[2])"


def _bind(listener: socket.socket, folder: str) -> None:
    """From within `folder`, whose path may be too long for an address. Only another process can safely go there."""
    command = [sys.executable, "-I", "-S", "-c", _BIND, str(listener.fileno()), _SOCKET_NAME]
    if subprocess.run(command, cwd=folder, pass_fds=[listener.fileno()], capture_output=True).returncode:
        shutil.rmtree(folder)
        raise OSError(f"{os.path.dirname(folder)} cannot hold a socket; set TMPDIR to a folder on a local disk")


class Worker:
    """The parent's handle. Without a worker, jobs simply run on their own."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None

    def start(self, cores: int, rules: Container[str]) -> None:
        """Only the stages of these `rules` are imported beforehand, and so only their kernels are compiled."""
        try:
            self._start_server(cores, [stage for stage in _OF_EACH_BAND if stage in rules])
        except OSError as error:
            print(f"Warning: each job will import the libraries anew, which is slow: {error}.", file=sys.stderr)

    def _start_server(self, cores: int, stages: list[str]) -> None:
        way = "fork" if sys.platform == "linux" else "spawn"
        with socket.socket(socket.AF_UNIX) as listener:
            folder = tempfile.mkdtemp(prefix="dwd-")
            _bind(listener, folder)
            listener.listen(1024)  # jobs queue here while the worker imports
            self._process = subprocess.Popen(
                [sys.executable, "-m", __name__, str(listener.fileno()), way, str(cores), folder],
                stdin=subprocess.PIPE, pass_fds=[listener.fileno()],
                env=_KEEP_MEMORY | os.environ | {"PYTHONPATH": search_path(), _STAGES: " ".join(stages)},
            )  # fmt: skip
        os.environ[SOCKET_VARIABLE] = os.path.join(folder, _SOCKET_NAME)

    def stop(self) -> None:
        if self._process is not None:
            del os.environ[SOCKET_VARIABLE]
            self._process.communicate()
            self._process = None


def _compile_the_chain_aside() -> None:
    """On a machine's first run, the chain is compiled beside the search. Both need the response."""
    importlib.import_module("dwd._physics.response")
    if os.fork() == 0:
        try:
            importlib.import_module("dwd._sample.chain")
        finally:
            os._exit(0)


def _warm_up(may_fork: bool) -> None:
    use_one_thread()
    collect_seldom()
    stages = os.environ[_STAGES].split()
    if may_fork and {"fine", "sample"} <= set(stages):
        _compile_the_chain_aside()
    for module in ("dwd._runner.job", *(f"dwd._stages.{stage}" for stage in stages)):
        importlib.import_module(module)
    jit = sys.modules.get("dwd._base.jit")
    if jit and jit.NEWLY_COMPILED and _RESTARTED not in os.environ:
        os.execve(sys.executable, sys.orig_argv, os.environ | {_RESTARTED: "1"})  # to free the compiler's memory
    importlib.import_module("dwd._runner.warm").warm_up(stages)
    gc.freeze()  # or each copy's collector would touch, and so copy, every page


def _fork_worker(listener: socket.socket) -> int:
    return os.fork() or _take_jobs(listener)


def _spawn_worker(listener: socket.socket) -> int:
    command = [sys.executable, "-m", __spec__.name, str(listener.fileno())]
    return os.posix_spawn(sys.executable, command, os.environ)


def _serve(listener: socket.socket, way: str, cores: int, folder: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # on Ctrl-C the parent winds things up
    start_worker = _fork_worker if way == "fork" else _spawn_worker
    try:
        if way == "fork":
            _warm_up(may_fork=cores > 1)
        workers = set[int]()
        while not select.select([sys.stdin], [], [], 0)[0]:
            while len(workers) < cores:
                workers.add(start_worker(listener))
            ended, status = os.wait()
            workers.discard(ended)
            if os.waitstatus_to_exitcode(status) > 0:  # it failed to import, and so would the next
                break
    finally:
        listener.close()
        shutil.rmtree(folder, ignore_errors=True)
    with contextlib.suppress(ChildProcessError):
        while True:
            os.wait()  # so that the jobs' CPU time counts as the parent's


def _end_when_closed(descriptor: int, unless: threading.Event | None = None) -> threading.Thread:
    def watch() -> None:
        with contextlib.suppress(OSError):
            os.read(descriptor, 1)
        if not (unless and unless.is_set()):
            os._exit(0)

    (watcher := threading.Thread(target=watch, daemon=True)).start()
    return watcher


def _take_jobs(listener: socket.socket) -> NoReturn:
    """Until one fails, as that may have left anything behind."""
    from dwd._runner.job import peak_mb

    try:
        _end_when_closed(sys.stdin.fileno())
        most, code = peak_mb() + _MOST_GROWTH, 0
        while code == 0 and peak_mb() < most:
            with listener.accept()[0] as connection:
                code = _run_request(connection)
    finally:
        os._exit(0)


def _write_to(outputs: list[int]) -> None:
    for own, output in enumerate(outputs, 1):
        os.dup2(output, own)
        os.close(output)


def _run_request(connection: socket.socket) -> int:
    from dwd._runner.job import run_job

    length, outputs, _, _ = socket.recv_fds(connection, 8, 2)
    folder, *arguments = map(os.fsdecode, connection.recv(int.from_bytes(length), socket.MSG_WAITALL).split(b"\0"))
    usual = [os.dup(1), os.dup(2)]
    _write_to(outputs)
    os.chdir(folder)
    connection.sendall(ACCEPTED)
    watcher = _end_when_closed(connection.fileno(), unless=(is_done := threading.Event()))
    code = run_job(arguments)
    sys.stdout.flush()
    _write_to(usual)  # whoever reads the job's output through a pipe waits for its end
    is_done.set()
    connection.sendall(bytes([code]))
    watcher.join()
    return code


def _main(descriptor: str, *server_arguments: str) -> None:
    spell_out_missing_signs()
    listener = socket.socket(fileno=int(descriptor))
    if server_arguments:
        way, cores, folder = server_arguments
        _serve(listener, way, int(cores), folder)
    else:
        _warm_up(may_fork=False)
        _take_jobs(listener)


if __name__ == "__main__":
    _main(*sys.argv[1:])
