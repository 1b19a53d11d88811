"""The campaign's tables, and its list of faults."""

from __future__ import annotations

from collections import Counter
from statistics import median

from .cases import VARIANTS
from .verdicts import FAULTS, Verdict

CHANGES = tuple(f"changed: {kind}" for kind in VARIANTS)
GRAPH = ("partial", "out of time", "error", "lost", "doubled", "false", *CHANGES, "never reached", "not judged")
CENSUS = ("partial", "out of time", "error", "missed: half", "missed: tenth", "missed: less", "transient", "unresolved")
CHARTS = ("partial", "out of time", "error", "differs")


def row(name: str, verdicts: list[Verdict], kinds: tuple[str, ...]) -> list[str]:
    """Each count is of the diagrams with at least one such finding."""
    found = Counter(f"{kind}: {v.variant}" if kind == "changed" else kind for v in verdicts for kind in v.findings)
    seconds = [v.contin_seconds for v in verdicts if v.contin_seconds is not None]
    times = [f"{median(seconds):.3f}", f"{max(seconds):.2f}"] if seconds else ["-", "-"]
    return [name, str(len(verdicts)), *(str(found[kind]) for kind in kinds), *times]


def table(verdicts: list[Verdict], kinds: tuple[str, ...]) -> str:
    heading = ["family", "diagrams", *kinds, "median s", "worst s"]
    families = dict.fromkeys(verdict.family for verdict in verdicts)
    rows = [row(name, [verdict for verdict in verdicts if verdict.family == name], kinds) for name in families]
    lines = [heading, ["---"] + ["---:"] * (len(heading) - 1), *rows, row("all", verdicts, kinds)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def listing(verdict: Verdict) -> list[str]:
    """A line for each kind of fault or shortfall in a case, with its first place."""
    return [
        f"- case {verdict.case} ({verdict.family}), {kind}: {places[0]}"
        + (f" (and {len(places) - 1} more)" if len(places) > 1 else "")
        for kind in (*FAULTS, "missed: tenth", "differs", "partial", "out of time")
        if (places := verdict.findings.get(kind))
    ]


def examined(verdicts: list[Verdict], kinds: tuple[str, ...]) -> str:
    if kinds != GRAPH:
        return "Counted: " + ", ".join(
            f"{n} {name}" for name, n in sum((v.counts for v in verdicts), Counter()).items()
        )
    unjudged = sum(len(verdict.findings.get("not judged", ())) for verdict in verdicts)
    return f"Of {sum(verdict.checks for verdict in verdicts)} orbits and points, {unjudged} were not judged"


def report(verdicts: list[Verdict], kinds: tuple[str, ...]) -> str:
    faulty = [verdict for verdict in verdicts if verdict.faults]
    lines = [line for verdict in faulty + [v for v in verdicts if not v.faults] for line in listing(verdict)]
    seconds = sum(verdict.total_seconds for verdict in verdicts) / len(verdicts)
    summary = (
        f"{len(faulty)} of {len(verdicts)} diagrams have a fault. {examined(verdicts, kinds)}."
        f" A case took {seconds:.2f} s on average, with all its checks."
    )
    return "\n".join([table(verdicts, kinds), "", summary, "", *lines]).rstrip()
