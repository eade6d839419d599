"""Hand a job to the warm worker. Every job imports this, so it imports next to nothing."""

import os
import socket
import sys

SOCKET_VARIABLE = "DWD_WORKER"
ACCEPTED = b"+"


def use_one_thread() -> None:
    """A job is given one core. Call this before numpy is imported."""
    for library in ("OMP", "OPENBLAS", "MKL", "NUMBA"):
        os.environ[f"{library}_NUM_THREADS"] = "1"


def ignore_file_locks() -> None:
    """HDF5 refuses a file that it cannot lock, as on some clusters. Call this before h5py or netCDF4 is imported."""
    os.environ.setdefault("HDF5_USE_FILE_LOCKING", "FALSE")


def run_in_worker(arguments: list[str]) -> int | None:
    """The job's exit code, or None if no worker took it."""
    with socket.socket(socket.AF_UNIX) as connection:
        try:
            connection.connect(os.environ[SOCKET_VARIABLE])
            request = b"\0".join(map(os.fsencode, [os.getcwd(), *arguments]))
            socket.send_fds(connection, [len(request).to_bytes(8)], [1, 2])
            connection.sendall(request)
            if connection.recv(1) != ACCEPTED:
                return None
        except (KeyError, OSError):
            return None
        code = connection.recv(1)
    if not code:
        print(f"dwd: error: the {arguments[0]} job was killed; did memory run out?", file=sys.stderr)
    return code[0] if code else 1
