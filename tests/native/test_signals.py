"""What the user's own signal handlers raise reaches the user, wherever the signal arrives."""

import contextvars
import gc
import signal
import sys

import pytest

import contin

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="it has no interval timers")


class OutOfTimeError(Exception):
    pass


def long_simulation():
    model = contin.Model({"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8/3*z"})
    contin.simulate(model, {"x": 1, "y": 1, "z": 1}, 1)  # Python drops what is raised in the compiler's destructors
    return lambda: contin.simulate(model, {"x": 1, "y": 1, "z": 1}, 2e4)


def long_diagram():
    model = contin.load_model("one_predator")
    contin.trace_diagram(model, search=0)  # Python drops what is raised in the weak references of its expressions
    return lambda: contin.trace_diagram(model, search=3)


def curve_in_python():
    return lambda: [contin.continue_curve(lambda u: [u[0] ** 2 + u[1] ** 2 - 1], [1, 0]) for _ in range(2000)]


def long_sweep():
    model = contin.load_model("seasonal_competition")
    return lambda: contin.sweep(model, {"a12": [1 + k / 1000 for k in range(1000)]}, workers=1)


@pytest.mark.parametrize("job", [long_simulation, long_diagram, curve_in_python, long_sweep])
def test_an_exception_from_a_handler_is_raised(job):
    def handler(*_):
        raise OutOfTimeError

    work, usual = job(), signal.signal(signal.SIGVTALRM, handler)
    gc.disable()  # Python drops what is raised in a callback of the collector, and Hypothesis installs one
    try:
        for seconds in (0.01, 0.02, 0.03, 0.05, 0.07):
            with pytest.raises(OutOfTimeError):
                signal.setitimer(signal.ITIMER_VIRTUAL, seconds)
                contextvars.copy_context().run(work)  # it may be cut short before it has tidied up
    finally:
        gc.enable()
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, usual)
