"""The campaign's table, and its list of faults."""

from __future__ import annotations

from statistics import median

from .cases import VARIANTS
from .verdicts import FAULTS, Verdict

BEFORE = ("partial", "out of time", "error", "lost", "doubled", "false")
AFTER = ("never reached", "not judged")


def row(name: str, verdicts: list[Verdict]) -> list[str]:
    """Each count is of the diagrams with at least one such finding."""
    before, after = ([sum(kind in v.findings for v in verdicts) for kind in kinds] for kinds in (BEFORE, AFTER))
    changed = [sum("changed" in v.findings and v.variant == kind for v in verdicts) for kind in VARIANTS]
    seconds = [v.contin_seconds for v in verdicts if v.contin_seconds is not None]
    times = [f"{median(seconds):.3f}", f"{max(seconds):.2f}"] if seconds else ["-", "-"]
    return [name, *map(str, [len(verdicts), *before, *changed, *after]), *times]


def table(verdicts: list[Verdict]) -> str:
    heading = ["family", "diagrams", *BEFORE, *(f"changed: {kind}" for kind in VARIANTS), *AFTER, "median s", "worst s"]
    families = dict.fromkeys(verdict.family for verdict in verdicts)
    rows = [row(name, [verdict for verdict in verdicts if verdict.family == name]) for name in families]
    lines = [heading, ["---"] + ["---:"] * (len(heading) - 1), *rows, row("all", verdicts)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def listing(verdict: Verdict) -> list[str]:
    """A line for each kind of fault in a case, with its first place, and one if it is partial or out of time."""
    return [
        f"- case {verdict.case} ({verdict.family}), {kind}: {places[0]}"
        + (f" (and {len(places) - 1} more)" if len(places) > 1 else "")
        for kind in (*FAULTS, "partial", "out of time")
        if (places := verdict.findings.get(kind))
    ]


def report(verdicts: list[Verdict]) -> str:
    faulty = [verdict for verdict in verdicts if verdict.faults]
    lines = [line for verdict in faulty + [v for v in verdicts if not v.faults] for line in listing(verdict)]
    checks = sum(verdict.checks for verdict in verdicts)
    unjudged = sum(len(verdict.findings.get("not judged", ())) for verdict in verdicts)
    seconds = sum(verdict.total_seconds for verdict in verdicts) / len(verdicts)
    summary = (
        f"{len(faulty)} of {len(verdicts)} diagrams have a fault. Of {checks} orbits and points, {unjudged} were not"
        f" judged. A case took {seconds:.2f} s on average, with its variant and its checks."
    )
    return "\n".join([table(verdicts), "", summary, "", *lines]).rstrip()
