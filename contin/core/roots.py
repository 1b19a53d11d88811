"""The zero of a costly function between 0 and 1, by the method of Chandrupatla (1997).

Importing SciPy's root finders takes longer than most charts spend in them.
"""

from __future__ import annotations

from collections.abc import Callable


def zero_of(function: Callable[[float], float], ends: tuple[float, float], precision: float, most: int) -> float:
    """The better end of the last bracket, after at most so many probes.

    `ends` are the values at 0 and 1. If they are wrong, and there is no zero, the bracket closes on one of those.
    """
    new, far, (at_new, at_far) = 0.0, 1.0, ends
    share = at_new / (at_new - at_far) if at_new * at_far < 0 else 0.5
    for _ in range(most):
        if (least := 0.5 * precision / abs(far - new)) > 0.5:
            break
        place = new + min(max(share, least), 1 - least) * (far - new)
        if (value := function(place)) == 0:
            return place
        if ((value > 0) == (ends[1] > ends[0])) != (new > far):  # the zero lies between it and the last probe
            (new, at_new), (far, at_far) = (far, at_far), (new, at_new)
        (old, at_old), (new, at_new) = (new, at_new), (place, value)
        along, rise = (new - far) / (old - far), (at_new - at_far) / (at_old - at_far or 1e-300)
        share = 0.5
        if 0 < rise < 1 and rise**2 < along and (1 - rise) ** 2 < 1 - along:  # the inverse parabola is monotonic
            towards_old = (old - new) / (far - new) * at_far / (at_old - at_new)
            share = at_new * (at_old / (at_far - at_new) - towards_old) / (at_far - at_old)
    return new if abs(at_new) < abs(at_far) else far
