"""As sitecustomize.py, this notes in reads.txt each file that a job opens and each HDF5 dataset that it reads."""

import os
import sys

import h5py

NOTES = os.open(os.path.join(os.path.dirname(__file__), "reads.txt"), os.O_WRONLY | os.O_APPEND | os.O_CREAT)


def note(name):
    frame = sys._getframe()
    while frame and (frame.f_globals.get("__name__"), frame.f_code.co_name) != ("dwd._runner.job", "run_job"):
        frame = frame.f_back
    if frame:
        os.write(NOTES, f"{frame.f_locals['arguments'][0]} {name}\n".encode())


def on_event(event, arguments):
    if event == "open":
        note(arguments[0])


def watch(method):
    read = getattr(h5py.Dataset, method)

    def noting(dataset, *arguments, **options):
        note(dataset.name)
        return read(dataset, *arguments, **options)

    setattr(h5py.Dataset, method, noting)


sys.addaudithook(on_event)
watch("__getitem__")
watch("read_direct")
