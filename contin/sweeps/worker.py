"""What a worker does with a chunk of points."""

from __future__ import annotations

import pickle
import time
from collections.abc import Callable, Sequence
from typing import Any

import contin
from contin.errors import InputError
from contin.sweeps.rows import Finished, encoded

Chunk = Sequence[tuple[int, tuple[float, ...]]]
_LONGEST_HOLD = 1.0  # seconds, after which a worker hands in what it has before it starts another point


def other_version(who: str, theirs: str, ours: str) -> InputError:
    return InputError(
        f"{who} has contin {theirs}, but this sweep runs on contin {ours}, and their rows must not be mixed. "
        "Install the same version everywhere; the sweep can then be resumed"
    )


def work(version: str, pickled_job: bytes, chunk: Chunk) -> list[Finished]:
    """The first points of the chunk, or all. Every version must keep this name and these arguments, to refuse others.

    The job comes as bytes, because another version may be unable to unpickle it.
    """
    if version != contin.__version__:
        raise other_version("a worker", contin.__version__, version)
    job, finished, started = pickle.loads(pickled_job), [], time.monotonic()
    for point, values in chunk:
        finished.append(encoded(job.rows(point, values)))
        if time.monotonic() - started > _LONGEST_HOLD:
            break
    return finished


class _Call:
    """Unpickling it calls `work`, and gives the result."""

    def __init__(self, *arguments: Any) -> None:
        self._arguments = arguments

    def __reduce__(self) -> tuple[Any, ...]:
        return work, self._arguments


def task(version: str, pickled_job: bytes, chunk: Chunk) -> tuple[Callable[[bytes], Any], bytes]:
    """A function and its argument that call `work`, yet need no contin until they run.

    Dask's scheduler and workers unpickle a task on arrival. A worker that cannot do so dies without a word to the
    client, whereas a task that fails as it runs is reported.
    """
    return pickle.loads, pickle.dumps(_Call(version, pickled_job, chunk))
