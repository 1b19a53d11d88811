"""Machine code: compiling it with Numba, caching it, and sharing memory with it.

Compiled functions follow the C calling convention and use neither Python objects nor Numba's run time.
So they can call each other through pointers, they run without the GIL, and a process that finds them
in the cache does not import Numba at all.
"""
