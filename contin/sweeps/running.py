"""`sweep`: what is to be computed, and where it runs."""

from __future__ import annotations

import contextlib
import itertools
import os
import time
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor, Executor
from typing import IO, TYPE_CHECKING, Any

from contin.attractors.effort import Effort
from contin.diagrams.tracing import default_axis
from contin.errors import InputError, NumericalError
from contin.flow.family import check_tolerance, checked_model
from contin.model.definition import Model, Value
from contin.native.interrupts import is_from_handler
from contin.native.threads import check_workers
from contin.sweeps.cluster import Cluster
from contin.sweeps.dispatch import chunks_of, dispatch
from contin.sweeps.job import Further, Job, further_for
from contin.sweeps.journal import Journal, open_journal
from contin.sweeps.rows import Finished, encoded
from contin.sweeps.settings import ParameterSets, parameter_sets

if TYPE_CHECKING:
    import pandas

_CHUNK_SECONDS = 0.1
_WORTH_A_POOL = 1.0  # seconds of work
_RESTARTS = 3


def _cores() -> int:
    import loky

    return int(loky.cpu_count())


def _own_pool(workers: int) -> Executor:
    """Loky's workers need no `if __name__ == "__main__"`, and leave when their parent has gone."""
    import loky

    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    return loky.get_reusable_executor(workers, timeout=10, env=threads)


def _compute(
    job: Job, sets: ParameterSets, journal: Journal, executor: Any, workers: int | None, progress: bool | None
) -> None:
    from tqdm import tqdm

    with tqdm(
        total=sets.count, initial=journal.stored, unit="point", disable=None if progress is None else not progress
    ) as bar:

        def keep(points: list[Finished]) -> None:
            journal.add(points)
            bar.update(len(points))

        def missing() -> Iterator[tuple[int, tuple[float, ...]]]:
            return ((point, sets[point]) for point in journal.missing(sets.count))

        # The first points run here. That compiles once for all local workers, and times a point.
        seconds = 0.0
        for point in itertools.islice(missing(), 2):
            started = time.perf_counter()
            keep([encoded(job.rows(*point))])
            seconds = time.perf_counter() - started
        left = sets.count - journal.stored
        count = workers or getattr(executor, "_max_workers", 0) or _cores()
        if executor is None and (count == 1 or (workers is None and left * seconds < _WORTH_A_POOL)):
            for point in missing():
                keep([encoded(job.rows(*point))])
        if journal.done == sets.count:
            return
        cluster = None
        if hasattr(executor, "get_executor"):  # a Dask client
            cluster, executor = Cluster(executor), executor.get_executor(pure=False)

        def capacity() -> int:
            threads = cluster.threads() if cluster else 0
            return workers or threads or count

        for attempt in range(_RESTARTS + 1):
            try:
                size = max(1, min(int(_CHUNK_SECONDS / max(seconds, 1e-4)), left // (8 * capacity())))
                return dispatch(job, chunks_of(missing(), size), executor or _own_pool(count), capacity, keep)
            except InputError:
                raise
            except Exception as error:
                if is_from_handler(error):
                    raise
                if cluster:
                    cluster.explain_failure()
                if executor is not None or not isinstance(error, BrokenExecutor) or attempt == _RESTARTS:
                    raise NumericalError(
                        f"the workers failed at point {journal.done}, from which the sweep can be resumed: {error!r}"
                    ) from error


@contextlib.contextmanager
def swept(
    sets: ParameterSets, job: Job, out: Any, executor: Any, workers: int | None, progress: bool | None
) -> Iterator[tuple[IO[bytes], Journal]]:
    """Run or resume a sweep, and give its table, to read. After Ctrl-C the journal is short of points."""
    check_workers(workers)
    if executor is not None and not hasattr(executor, "submit"):
        raise InputError(f"executor must be a concurrent.futures.Executor or a Dask client, not {executor!r}")
    with open_journal(out, job) as journal:
        with contextlib.suppress(KeyboardInterrupt):
            _compute(job, sets, journal, executor, workers, progress)
        yield journal.table(), journal


def plan(
    model: Model, sets: ParameterSets, vary: tuple[Any, Any], orbits: bool, tol: float, effort: Effort, further: Further
) -> Job:
    """A diagram, unless orbits are asked for or the model leaves nothing to vary."""
    check_tolerance(tol)
    model._source()
    default = model._tables["continuation"].get("parameter")
    swept_names = set(map(model._varied, sets.names))
    if (orbits := orbits or further.peaks or bool(further.r0)) and vary != (None, None):
        raise InputError("orbits, with their peaks and R0, are at fixed parameters, so there is nothing to vary")
    nothing = vary == (None, None) and (default is None or model._varied(default) in swept_names)
    axis = None if orbits or nothing else default_axis(model, *vary)
    if axis is not None and axis.name in sets.names:
        raise InputError(f"{axis.name} cannot be both varied in each diagram and swept")
    return Job(model, tuple(sets.names), axis, effort, float(tol), sets.digest(), further)


def sweep(
    model: Model,
    grid: Mapping[str, Sequence[Value]] | None = None,
    *,
    table: Any = None,
    parameter: str | None = None,
    range: Sequence[Value] | None = None,
    orbits: bool = False,
    r0: str | Sequence[str] = (),
    peaks: bool = False,
    attractors: bool = False,
    out: str | os.PathLike[str] | None = None,
    executor: Any = None,
    workers: int | None = None,
    progress: bool | None = None,
    tol: float = 1e-8,
    search: float = 1,
    max_periods: int = 8,
    unstable_subharmonics: bool = False,
    seed: int = 0,
) -> pandas.DataFrame:
    """A diagram's spectra, or the orbits, at each point of a grid: `{"gamma": [0, 1, 2], "lam": [0.5, 1]}`.

    Instead of a grid, `table` lists parameter sets: a DataFrame, a list of dicts, or the path of a CSV file.
    `parameter` and `range` are each diagram's. With `orbits`, or if the model's own parameter is being swept,
    there is a row for each orbit instead. `r0`, as for `find_orbits`, and `peaks` add columns to those rows, and
    `attractors` to either kind.

    Rows are stored as they finish, and reach the CSV file `out` in order. The same call resumes it. The work runs on
    `workers` processes (default: all cores), or on `executor`, a `concurrent.futures.Executor` or a Dask client.
    A point that fails is a row with its `status` and `reason`. After Ctrl-C, `attrs["complete"]` is false.
    """
    import pandas

    sets = parameter_sets(checked_model(model), grid, table)
    vary = (parameter, None if range is None else tuple(range))
    effort = Effort(search, max_periods, unstable_subharmonics, seed)
    job = plan(model, sets, vary, orbits, tol, effort, further_for(model, sets.names, r0, peaks, attractors))
    # Older versions round the last digit unless told not to, and newer ones deprecate being told.
    older = tuple(int(part) for part in pandas.__version__.split(".")[:2]) < (3, 1)
    exactly: dict[str, Any] = {"float_precision": "round_trip"} if older else {}
    with swept(sets, job, out, executor, workers, progress) as (file, journal):
        texts = [name for name in job.columns if name in ("present", "reason")]
        numbers = {name: [""] for name in job.columns if name != "present"}
        frame = pandas.read_csv(
            file, encoding="utf-8", keep_default_na=False, na_values=numbers, dtype=dict.fromkeys(texts, str), **exactly
        )
    frame.attrs["complete"] = journal.statuses["complete"] == sets.count
    return frame.drop(columns="job")
