"""Watching a Dask cluster: that it has workers, and that each has this version of contin."""

from __future__ import annotations

import pkgutil
import warnings
from typing import Any

import contin
from contin.errors import InputError
from contin.sweeps.worker import other_version

# A call of the standard library alone, which any machine can answer, whichever contin it has or lacks.
_ASK_VERSION = pkgutil.resolve_name, "contin:__version__"


def _check(address: str, answer: object) -> None:
    """Any other error, such as that of a worker that has just left, says nothing about its version."""
    who = f"the Dask worker at {address}"
    if isinstance(answer, ImportError):
        raise InputError(
            f"{who} cannot import contin ({answer}). Every worker needs contin {contin.__version__}; "
            "the sweep can then be resumed"
        )
    if isinstance(answer, str) and answer != contin.__version__:
        raise other_version(who, answer, contin.__version__)


class Cluster:
    def __init__(self, client: Any) -> None:
        self._client = client
        self._checked: set[str] = set()
        self._empty = False

    def threads(self) -> int:
        """How many points it can run at once. Workers that are new are checked."""
        threads = self._client.nthreads()
        if not threads and not self._empty:
            warnings.warn(
                f"the Dask cluster at {self._client.scheduler.address} has no workers, so the sweep waits for one. "
                "Ctrl-C stops it, and keeps the finished rows",
                stacklevel=1,
            )
        self._empty = not threads
        if new := sorted(threads.keys() - self._checked):
            for address, answer in self._client.run(*_ASK_VERSION, workers=new, on_error="return").items():
                _check(address, answer)
            self._checked.update(new)
        return sum(threads.values())

    def explain_failure(self) -> None:
        """A worker that has just joined, with an older contin or none, fails before it can say so. Raise that cause."""
        try:
            self.threads()
        except InputError:
            raise
        except Exception:  # the cluster itself is gone
            return
