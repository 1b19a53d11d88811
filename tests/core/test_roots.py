import math

import pytest

from contin.core.roots import zero_of


@pytest.mark.parametrize(
    ("function", "zero", "most"),
    [
        (lambda x: x**3 - 0.001, 0.1, 14),
        (lambda x: 2 - math.exp(5 * x), math.log(2) / 5, 10),
        (lambda x: math.sqrt(x) - 0.9, 0.81, 4),
        (lambda x: math.copysign(1, x - 0.3), 0.3, 45),
    ],
)
def test_a_zero_within_so_many_probes(function, zero, most):
    assert zero_of(function, (function(0), function(1)), 1e-12, most) == pytest.approx(zero, abs=1e-11)


def test_ends_that_are_wrong_lead_to_the_end_nearest_to_the_zero():
    assert zero_of(lambda x: x - 1.2, (-1.2, 0.1), 1e-9, 45) == pytest.approx(1)


def test_an_end_that_is_wrongly_said_to_be_the_zero():
    assert zero_of(lambda x: x - 0.3, (0.0, 0.7), 1e-9, 45) == pytest.approx(0.3)
