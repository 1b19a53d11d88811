import ctypes
import signal

import matplotlib
import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, settings
from threadpoolctl import threadpool_limits

from contin.cli.main import main
from contin.native.arrays import LANES, LAYOUTS
from contin.native.functions import Compiled
from contin.native.structs import Struct

signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background starts with Ctrl-C ignored
matplotlib.use("agg")
threadpool_limits(1)  # beside other test processes, the threads of BLAS only wait for each other
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
    phases=[Phase.generate],
)
settings.load_profile("seeded")


def check_layout(kind, array):
    if kind in LAYOUTS:
        element, axes = LAYOUTS[kind]
        assert array.dtype == (np.int64 if element == "int" else np.float64)
        assert array.shape[axes:] == (LANES,) * (element == "lanes")
        assert array.ndim >= axes
        assert array.flags.c_contiguous


@pytest.fixture(autouse=True, scope="session")
def checked_arrays():
    """Compiled code trusts the layout of its arrays, so here every one that reaches it is checked."""

    def checked(call):
        def checked_call(function, *arguments):
            for kind, argument in zip(function.kinds, arguments, strict=True):
                check_layout(kind, argument)
            return call.__get__(function)(*arguments)

        return checked_call

    def checked_assignment(record, name, value):
        check_layout(record.kinds.get(name), value)
        ctypes.Structure.__setattr__(record, name, value)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Compiled, "__call__", checked(Compiled.__call__))
        patch.setattr(Struct, "__setattr__", checked_assignment, raising=False)
        yield


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Runs the command line in an empty folder, and gives its exit status, output and error output."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CONTIN_TRACEBACK", "1")

    def command(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return command
