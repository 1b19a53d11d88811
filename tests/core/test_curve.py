"""The generic core, on curves that are known exactly."""

import math

import numpy as np
import pytest

import contin


def events(curve, kind):
    return sorted((event for event in curve.events if event.kind == kind), key=lambda event: event.u[-1])


@pytest.mark.parametrize("start", [(1, 0), (0, 1), (0.7, 0.8)])
def test_a_circle_closes_with_two_folds(start):
    curve = contin.continue_curve(lambda u: [u @ u - 1], start)
    assert curve.reasons == ("closed", "closed")
    assert curve.complete
    assert np.linalg.norm(curve.points, axis=1) == pytest.approx(1, abs=1e-6)
    assert np.abs(np.diff(np.unwrap(np.arctan2(*curve.points.T))).sum()) == pytest.approx(2 * math.pi)
    assert [event.u[1] for event in events(curve, "fold")] == pytest.approx([-1, 1], abs=1e-10)


def test_a_helix_passes_near_its_start_without_closing():
    def helix(u):
        return [u[0] - math.cos(200 * u[2]), u[1] - math.sin(200 * u[2])]

    curve = contin.continue_curve(helix, [1, 0, 0], bounds=([-9, -9, -0.1], [9, 9, 0.1]))
    assert curve.reasons == ("range", "range")
    assert curve.points[[0, -1], 2].tolist() == [-0.1, 0.1]


def test_folds_of_a_cubic_have_honest_errors_and_its_ends_are_unbounded():
    curve = contin.continue_curve(
        lambda u: u[0] ** 3 - u[0] - u[1], [0, 0], jacobian=lambda u: [[3 * u[0] ** 2 - 1, -1]]
    )
    assert curve.reasons == ("unbounded", "unbounded")
    for event, exact in zip(events(curve, "fold"), (-2 / 27**0.5, 2 / 27**0.5), strict=True):
        assert abs(event.u[1] - exact) <= 10 * event.error < 1e-7
        assert curve.points[event.index] == pytest.approx(event.u)


def test_two_close_zeros_of_an_event_are_both_found():
    curve = contin.continue_curve(
        lambda u: [u[0] - u[1]], [0, 0], bounds=(-5, 5), events={"dip": lambda u: (u[1] - 3.3) ** 2 - 1e-4}
    )
    assert [event.u[1] for event in events(curve, "dip")] == pytest.approx([3.29, 3.31], abs=1e-9)


def test_a_crossing_is_located_and_passed_straight_through():
    curve = contin.continue_curve(lambda u: [(u[0] - u[1] / 2) * (u[1] - u[0] ** 2 - 0.75)], [0, 0], bounds=(-2, 2))
    assert curve.points[:, 0] == pytest.approx(curve.points[:, 1] / 2, abs=1e-6)
    assert [event.u[1] for event in events(curve, "branch")] == pytest.approx([1.0], abs=1e-8)


def test_a_near_crossing_is_not_jumped():
    curve = contin.continue_curve(lambda u: [u[0] * u[1] - 1e-6], [1, 1e-6], bounds=(-3, 3))
    assert curve.points.min() > 0
    assert curve.events == ()


def test_a_curve_that_stops_keeps_its_points_and_says_why():
    curve = contin.continue_curve(lambda u: [np.sqrt(u[0]) - u[1]], [1, 1], bounds=(-3, 3))
    assert curve.reasons == ("singular", "range")
    assert not curve.complete
    assert curve.points[0] == pytest.approx([0, 0], abs=5e-3)
    assert contin.continue_curve(lambda u: [u[0] - math.sin(u[1])], [0, 0], max_points=9).reasons[1] == "budget"


def test_an_error_in_the_function_reaches_the_caller():
    def broken(u):
        return [u[0] - u[1] + {True: 0}[bool(u[1] < 2)]]

    with pytest.raises(KeyError):
        contin.continue_curve(broken, [0, 0])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"F": lambda u: u}, "must give 1 values"),
        ({"u0": [0, math.inf]}, "finite"),
        ({"bounds": (1, 2)}, "enclose"),
        ({"jacobian": lambda u: np.eye(2)}, "shape"),
    ],
)
def test_bad_arguments(arguments, cause):
    with pytest.raises(contin.InputError, match=cause):
        contin.continue_curve(**{"F": lambda u: [u[0] - u[1]], "u0": [0, 0], **arguments})
