"""Hand a job to a warm worker, or else run it. Every job starts as this script, so it imports next to nothing."""

import _socket as socket  # the module around it takes longer to import than a job with nothing to do
import os
import sys

SOCKET_VARIABLE = "DWD_WORKER"
ACCEPTED = b"+"


def use_one_thread() -> None:
    """A job is given one core. Call this before numpy is imported."""
    for library in ("OMP", "OPENBLAS", "MKL", "NUMBA"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    os.environ["VECLIB_MAXIMUM_THREADS"] = "1"  # Apple's Accelerate, which numpy uses on macOS


def ignore_file_locks() -> None:
    """HDF5 refuses a file that it cannot lock, as on some clusters. Call this before h5py or netCDF4 is imported."""
    os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")


def search_path() -> str:
    """A PYTHONPATH on which this copy of dwd comes first."""
    root = os.path.dirname(os.path.dirname(os.path.dirname(os.path.abspath(__file__))))
    return os.pathsep.join(filter(None, [root, os.getenv("PYTHONPATH")]))


def _connect(connection: socket.socket, address: str) -> None:
    """From within the socket's folder, as an address holds only about 100 bytes and $TMPDIR may be longer."""
    here = os.getcwd()
    folder, name = os.path.split(address)
    os.chdir(folder)
    try:
        connection.connect(name)
    finally:
        os.chdir(here)


def run_in_worker(arguments: list[str]) -> int | None:
    """The job's exit code, or None if no worker took it."""
    connection = socket.socket(socket.AF_UNIX)
    try:
        _connect(connection, os.environ[SOCKET_VARIABLE])
        request = b"\0".join(map(os.fsencode, [os.getcwd(), *arguments]))
        outputs = b"".join(descriptor.to_bytes(4, sys.byteorder) for descriptor in (1, 2))
        connection.sendmsg([len(request).to_bytes(8)], [(socket.SOL_SOCKET, socket.SCM_RIGHTS, outputs)])
        connection.sendall(request)
        if connection.recv(1) != ACCEPTED:
            return None
    except (KeyError, OSError):
        return None
    code = connection.recv(1)
    if not code:
        print(f"dwd: error: the {arguments[0]} job was killed; did memory run out?", file=sys.stderr, flush=True)
    return code[0] if code else 1


if __name__ == "__main__":
    if (outcome := run_in_worker(sys.argv[1:])) is not None:
        os._exit(outcome)
    os.environ["PYTHONPATH"] = search_path()
    os.execv(sys.executable, [sys.executable, "-m", "dwd._runner", *sys.argv[1:]])
