"""What a diagram's figure shows, where the user has not said: whatever changes, and tells the branches apart."""

from __future__ import annotations

import itertools
from collections.abc import Collection, Sequence

import numpy as np

from contin.errors import InputError, suggestion
from contin.output.heights import MEASURES, R0, Heights
from contin.results.diagram import DiagramData, Drawing, union

_MOST_PANELS, _MOST_CANDIDATES = 3, 12
_VISIBLE = 0.02  # of a state's size, or of a panel's height
_FLATTENED = 0.03  # the median height, beside the greatest
Names = str | Collection[str] | None
Choice = tuple[Names, str | None, Names]  # the states, the measure, and what has a logarithmic axis


def _change(heights: Heights) -> float:
    """Along the branches that have the most states."""
    segments = heights.drawing.diagram.segments
    most = max(len(segment.present) for segment in segments)
    fullest = np.concatenate(
        [x.ravel() for x, s in zip(heights.lines, segments, strict=True) if len(s.present) == most]
    )
    fullest = fullest[np.isfinite(fullest)]
    return float(np.ptp(fullest) / (np.abs(fullest).max() or 1.0)) if len(fullest) else 0.0


def default_measure(drawing: Drawing, name: str) -> str:
    """The mean shows a population well, unless it is its swings that change. Then a subharmonic has its parent's."""
    diagram = drawing.diagram
    stable = union(segment.interval for segment in diagram.segments if segment.stable)
    bare = 1 - sum(diagram._question.share(high) - diagram._question.share(low) for low, high in stable)
    if drawing.clouds and diagram.model.period and bare > _VISIBLE:  # there only a cloud shows what attracts
        return "samples"
    if (
        drawing.signed
        or drawing.clouds
        or any(s.periods > 1 or not (s.equilibrium or diagram.model.period) for s in diagram.segments)
    ):
        return "max"
    mean, peak = (_change(Heights(drawing, name, measure)) if diagram.segments else 0.0 for measure in ("mean", "max"))
    return "mean" if 4 * mean >= peak else "max"


def _separations(heights: Heights) -> set[tuple[int, int]]:
    """The pairs of segments, side by side and one of them stable, that are visibly apart."""
    segments, branches, found = heights.drawing.diagram.segments, heights.drawing.branches, set()
    low, high = heights.limits(False) or (0.0, 1.0)
    for i, j in itertools.permutations(range(len(segments)), 2):
        (a, b), (c, d) = segments[i].interval, segments[j].interval
        if segments[i].stable and min(b, d) - max(a, c) > _VISIBLE * np.ptp(heights.drawing.diagram.range):
            middle = 0.5 * (max(a, c) + min(b, d))
            first, second = (np.interp(middle, branches[k][0], heights.lines[k][:, 0]) for k in (i, j))
            found |= {(i, j)} if abs(first - second) > _VISIBLE * (high - low) else set()
    return found


def _telling(drawing: Drawing, measure: str, most: int) -> list[Heights]:
    """All that change, if they are few. Else the one that the parameter acts on, and those that separate more."""
    model, invaders = drawing.diagram.model, [point.invader for point in drawing.diagram.points if point.invader]
    names = [*dict.fromkeys([drawing.state, *invaders[::-1], *model._measured[::-1]])][:_MOST_CANDIDATES]
    turning = {name for segment in drawing.diagram.segments for name, turns in segment.turns.items() if turns}
    every = [Heights(drawing, name, measure) for name in [name for name in names if name not in turning] or names]
    changing = [each for each in every if len(each.main) and np.ptp(each.main) > _VISIBLE * each.size]
    changing = changing or [next((each for each in every if each.size), every[0])]
    if len(model._measured) <= _MOST_PANELS and most > 1:
        return sorted(changing, key=lambda each: model._measured.index(each.name))
    chosen, left = changing[:1], {each: _separations(each) for each in changing[1:]} if most > 1 else {}
    while left and len(chosen) < most:
        done = _separations(chosen[-1])
        left = {each: pairs - done for each, pairs in left.items() if pairs - done}
        chosen += [max(left, key=lambda each: len(left[each]))] if left else []
    return sorted(chosen, key=lambda each: model._measured.index(each.name))


def listed(names: Names) -> list[str]:
    """From a list, or a text with commas."""
    return [name.strip() for name in (names.split(",") if isinstance(names, str) else names or ())]


def check_choices(parameter: str, known: Sequence[str], state: Names, measure: str | None, log: Names) -> None:
    for name in listed(state):
        if name not in known:
            raise InputError(f"{name} is not a state or an output that can be drawn{suggestion(name, known)}")
    for name in listed(log):
        if name not in (axes := [*(listed(state) or known), parameter, "R0"]):
            raise InputError(f"{name} is on no axis, so it cannot be logarithmic{suggestion(name, axes)}")
    if measure not in (None, *MEASURES, R0):
        raise InputError(f"the measure must be one of {', '.join(MEASURES)} and {R0}, not {measure!r}")


def invaders_with_r0(diagram: DiagramData) -> list[str]:
    along = (pair for segment in diagram.segments for pair in segment.reproduction.items())
    return [*dict.fromkeys(name for name, numbers in along if np.isfinite(numbers).any() and np.nanmax(numbers) > 0)]


def chosen(
    drawing: Drawing, states: Sequence[str], measure: str | None, log: Sequence[str], single: bool
) -> list[Heights]:
    """One for each panel."""
    invaders = invaders_with_r0(drawing.diagram) if drawing.diagram._question.r0 else []
    if measure == R0 and not (invaders and set(states) <= set(invaders)):
        raise InputError(f"the diagram has an R0 for {', '.join(invaders) or 'nothing; ask for it with --r0'}")
    if measure == R0:
        return [Heights(drawing, name, R0) for name in states or invaders[: 1 if single else _MOST_PANELS]]
    own = measure or default_measure(drawing, states[0] if states else drawing.state)
    panels = [Heights(drawing, name, own) for name in states] or _telling(drawing, own, 1 if single else _MOST_PANELS)
    shown = [heights.name for heights in panels]
    further = [
        Heights(drawing, name, own) for name in log if name in drawing.diagram.model._measured and name not in shown
    ]
    if single:
        return further[:1] or panels
    return panels + further + [Heights(drawing, name, R0) for name in invaders[-2:] if not (states or measure)]


def _lies_flat(heights: Heights) -> bool:
    """Whether most of it would lie flat on the axis."""
    main = heights.main
    return bool(len(main) and main.min() > 0 and np.median(main) < _FLATTENED * main.max() and heights.top == np.inf)


def is_logarithmic(heights: Heights, choice: Choice) -> bool:
    state, measure, log = choice
    named = heights.name in listed(log) if heights.measure != R0 or measure == R0 else False
    return named or (heights.measure == R0 and "R0" in listed(log)) or (not (state or measure) and _lies_flat(heights))
