"""Where the engine's LLVM IR comes from: the wheel, the cache, or else Numba.

Numba runs in processes of its own, one for each core. So it is quicker, and the user's own Numba and its settings
neither change nor matter.
"""

from __future__ import annotations

import contextlib
import pickle
import queue
import subprocess
import sys
import threading
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import llvmlite

from contin import progress
from contin.native import assembler, cache
from contin.native.threads import cores

SHIPPED = Path(__file__).with_name("engine.zip")  # a wheel has it; each member is named by its key
_MOST_PROCESSES = 8  # each takes a few hundred megabytes
_WORTH_A_PROCESS = 6  # functions

_translated: dict[str, bytes] = {}  # in case the cache cannot be written


def shipped(key: str) -> bytes | None:
    try:
        with zipfile.ZipFile(SHIPPED) as archive:
            return archive.read(key)
    except Exception:  # it is missing, of other source, or damaged in any way
        return None


def _cache_key(key: str) -> str:
    return f"IR {llvmlite.__version__} {key}"


def known(key: str) -> bytes | None:
    """What Numba has given on this machine."""
    return _translated.get(key) or cache.read(_cache_key(key))


def translate(keys: Mapping[str, str]) -> None:
    """Make these symbols `known` under their keys. A process that is doing so already is waited for."""
    with progress.compiling() as show, cache.locked():
        missing = [symbol for symbol, key in keys.items() if known(key) is None]
        for count, (symbol, bitcode) in enumerate(by_numba(missing), 1):
            _translated[keys[symbol]] = bitcode
            cache.write(_cache_key(keys[symbol]), bitcode)
            show(count, len(missing))


def _start() -> subprocess.Popen[bytes]:
    environment = {name: value for name, value in assembler.environment().items() if not name.startswith("NUMBA_")}
    # Numba would optimise each helper again in every caller. `machine.optimised` does it once instead.
    environment |= {"NUMBA_OPT": "0", "NUMBA_LOOP_VECTORIZE": "0", "NUMBA_DISABLE_JIT": "0"}
    command, pipe = [sys.executable, "-P", "-m", "contin.native.compiler"], subprocess.PIPE
    return subprocess.Popen(command, stdin=pipe, stdout=pipe, env=environment)


def by_numba(symbols: Sequence[str]) -> Iterator[tuple[str, bytes]]:
    """Each symbol with its bitcode, as they get ready."""
    waiting, done = iter(symbols), queue.SimpleQueue[tuple[str, bytes | str]]()

    def serve(process: subprocess.Popen[bytes]) -> None:
        assert process.stdin and process.stdout
        for symbol in waiting:
            try:
                process.stdin.write(symbol.encode() + b"\n")
                process.stdin.flush()
                done.put((symbol, pickle.load(process.stdout)))
            except (OSError, EOFError, ValueError, pickle.UnpicklingError):
                done.put((symbol, "its process has ended"))
                return

    with contextlib.ExitStack() as stack:
        for _ in range(min(cores(), _MOST_PROCESSES, -(-len(symbols) // _WORTH_A_PROCESS))):
            process = stack.enter_context(_start())
            stack.callback(process.kill)
            threading.Thread(target=serve, args=(process,), daemon=True).start()
        for _ in symbols:
            symbol, result = done.get()
            if isinstance(result, str):
                raise RuntimeError(f"Numba could not compile {symbol}: {result}")
            yield symbol, result
