"""The polynomials that stand in for the C library's functions, against NumPy."""

import ctypes

import numpy as np
import pytest

from contin.flow.codegen import Kernel, module
from contin.native import machine
from contin.native.arrays import LANES, aligned_lanes
from contin.symbolic.expression import apply, symbol

RANDOM = np.random.default_rng(0)
ODD = [0.0, 1.0, -1.0, 2.0, -3.0, 0.5, 5e-324, 1e-310, 1e308, np.inf, -np.inf, np.nan, 800.0, -800.0, 1 + 1e-15, 0.7071]
SPREAD = np.append(3 * RANDOM.normal(size=800), RANDOM.choice([-1, 1], 800) * 10 ** RANDOM.uniform(-300, 2.8, 800))


def in_a_kernel(op, *arguments):
    names = [f"test_{op}", f"test_{op}_constants"]
    rate = apply(op, *(symbol("state", i) for i in range(len(arguments))))
    source = module({names[0]: Kernel([rate] * len(arguments), (), names[1])})[0]
    kernel = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_void_p] * 13)(
        machine.load(machine.assemble([source], names), names)[0]
    )
    y, out, results = aligned_lanes(len(arguments)), aligned_lanes(len(arguments)), []
    for y[:] in np.reshape(arguments, (len(arguments), -1, LANES)).transpose(1, 0, 2):
        kernel(0, y.ctypes.data, out.ctypes.data, *[0] * 10)
        results += out[0].tolist()
    return np.array(results)


@pytest.mark.parametrize("op", ["exp", "expm1", "log", "tanh", "sinh", "cosh"])
def test_a_function_is_right_to_rounding_everywhere(op):
    x = np.concatenate([ODD, SPREAD, 1 + RANDOM.normal(size=80) * 1e-6, 10 ** RANDOM.uniform(3, 308, 80)])
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(in_a_kernel(op, x), getattr(np, op)(x), rtol=9e-16, atol=1e-320)


def test_powers_of_any_sign_and_size():
    bases, exponents = np.meshgrid(
        [*ODD[:6], np.inf, np.nan, *SPREAD[:24]], [0, 1, 2, 3, -1, -2, 0.3, -1.5, 2.5, np.nan]
    )
    bases, exponents = np.append(bases, np.abs(SPREAD)), np.append(exponents, RANDOM.uniform(-0.9, 0.9, len(SPREAD)))
    with np.errstate(all="ignore"):
        wanted = np.where(np.isnan(exponents), np.nan, bases**exponents)
        found, sizes = in_a_kernel("pow", bases, exponents), np.abs(np.log(np.abs(wanted)))
        assert np.all((np.abs(found / wanted - 1) < 5e-16 * (1 + sizes))[np.isfinite(sizes)])
    np.testing.assert_array_equal(found[~np.isfinite(sizes)], wanted[~np.isfinite(sizes)])
