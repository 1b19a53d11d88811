"""The entry point: runs a command, and turns its outcome into an exit status."""

from __future__ import annotations

import io
import os
import sys
import threading
import warnings
from collections.abc import Sequence

from contin.cli.arguments import build_parser
from contin.errors import InputError, NumericalError
from contin.progress import is_compiling
from contin.results.spelling import SPELL

COMPLETE, BAD_INPUT, PARTIAL = 0, 2, 3
_PATIENCE = 30.0  # seconds, not counting those in which the engine is compiled
_OUR_FAULT = "This is a fault in contin. To report it, run again with CONTIN_TRACEBACK=1."
_STILL_WORKING = (
    "\ncontin: still working. If that takes too long, --max-periods 1 leaves out doubled branches, and --search 0 "
    "the census of attractors. Ctrl-C stops, and keeps what was found."
)


def _remind(done: threading.Event) -> None:
    for _ in range(10):
        while not done.wait(_PATIENCE / 10) and is_compiling.is_set():
            pass
    if not done.is_set():
        print(_STILL_WORKING, file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=SPELL)
    arguments = build_parser().parse_args(argv)
    prints_a_file = arguments.command == "models" and arguments.name is not None
    if prints_a_file and isinstance(sys.stdout, io.TextIOWrapper) and not sys.stdout.isatty():
        sys.stdout.reconfigure(encoding="utf-8", errors=SPELL)  # TOML has no other encoding
    done = threading.Event()
    if arguments.command in ("diagram", "curves"):
        threading.Thread(target=_remind, args=(done,), daemon=True).start()
    try:
        from contin.cli import commands

        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: print(f"contin: warning: {message}", file=sys.stderr)
            complete = getattr(commands, arguments.command)(arguments)
        sys.stdout.flush()
    except (InputError, NumericalError) as error:
        print(f"contin: {error}", file=sys.stderr)
        return BAD_INPUT if isinstance(error, InputError) else PARTIAL
    except KeyboardInterrupt:
        print("contin: interrupted", file=sys.stderr)
        return PARTIAL
    except BrokenPipeError:  # the reader, such as head, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return COMPLETE
    except Exception as error:
        if os.environ.get("CONTIN_TRACEBACK"):
            raise
        print(f"contin: the computation failed ({type(error).__name__}: {error}). {_OUR_FAULT}", file=sys.stderr)
        return PARTIAL
    finally:
        done.set()
    return COMPLETE if complete else PARTIAL
