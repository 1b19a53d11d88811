"""The build backend: that of setuptools, but a wheel also gets the engine's IR, so that nobody waits for Numba.

An editable install gets none, since its source is going to change.
"""

from __future__ import annotations

import base64
import hashlib
import io
import tomllib
import zipfile
from pathlib import Path
from typing import Any

from setuptools import build_meta

_ROOT = Path(__file__).parents[2]
_FOR_THE_ENGINE = ("numpy", "numba", "llvmlite")


def __getattr__(name: str) -> Any:
    return getattr(build_meta, name)


def get_requires_for_build_wheel(config_settings: Any = None) -> list[str]:
    wanted = tomllib.loads((_ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    own = [each for each in wanted if each.startswith(_FOR_THE_ENGINE)]
    return [*build_meta.get_requires_for_build_wheel(config_settings), *own]


def engine_archive(bitcodes: dict[str, bytes]) -> bytes:
    """From each function's IR, by its key."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for key, bitcode in sorted(bitcodes.items()):
            archive.writestr(zipfile.ZipInfo(key), bitcode, zipfile.ZIP_DEFLATED)
    return content.getvalue()


def _add(wheel: Path, name: str, content: bytes) -> None:
    with zipfile.ZipFile(wheel) as old:
        members = [(info, old.read(info)) for info in old.infolist()]
    digest = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=").decode()
    with zipfile.ZipFile(wheel, "w") as new:
        new.writestr(zipfile.ZipInfo(name), content)
        for info, kept in members:
            entry = f"{name},sha256={digest},{len(content)}\n" if info.filename.endswith(".dist-info/RECORD") else ""
            new.writestr(info, entry.encode() + kept)


def build_wheel(wheel_directory: str, config_settings: Any = None, metadata_directory: str | None = None) -> str:
    from contin.native import translation
    from contin.native.functions import whole_engine

    entries = whole_engine()
    bitcodes = {entries[symbol].key: bitcode for symbol, bitcode in translation.by_numba(list(entries))}
    name = build_meta.build_wheel(wheel_directory, config_settings, metadata_directory)
    _add(Path(wheel_directory, name), translation.SHIPPED.relative_to(_ROOT).as_posix(), engine_archive(bitcodes))
    return name
