"""Reading which symbols an object file needs from outside. LLVM's JIT takes Mach-O on macOS, and ELF elsewhere."""

from __future__ import annotations

import struct

_ELF_SYMBOLS = _MACH_SYMBOLS = 2  # SHT_SYMTAB, LC_SYMTAB
_OF_THE_LINKER = "_GLOBAL_OFFSET_TABLE_"


def needed_symbols(code: bytes) -> list[str]:
    """Those that LLVM's back end has added too, such as `memset`, which the IR does not show."""
    starts = _in_elf(code) if code.startswith(b"\x7fELF") else _in_mach_o(code)
    names = (code[start : code.index(0, start)].decode() for start in starts)
    return [name for name in names if name != _OF_THE_LINKER]


def _in_elf(code: bytes) -> list[int]:
    """Where each name starts."""
    table, size, count = struct.unpack_from("<Q10xHH", code, 0x28)
    sections = [struct.unpack_from("<4xI16xQQI", code, table + k * size) for k in range(count)]
    return [
        sections[names][1] + name
        for kind, start, length, names in sections
        if kind == _ELF_SYMBOLS
        for name, section in struct.iter_unpack("<I2xH16x", code[start : start + length])
        if name and not section
    ]


def _in_mach_o(code: bytes) -> list[int]:
    """Where each name starts, past the underscore that macOS puts before it."""
    command = 32
    while (header := struct.unpack_from("<II", code, command))[0] != _MACH_SYMBOLS:
        command += header[1]
    start, count, names = struct.unpack_from("<III", code, command + 8)
    symbols = struct.iter_unpack("<IxB10x", code[start : start + 16 * count])
    return [names + name + 1 for name, section in symbols if name and not section]
