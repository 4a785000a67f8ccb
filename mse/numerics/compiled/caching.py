"""Compiling a kernel once, and keeping it on disk for later processes where that can be done."""

import hashlib
import inspect
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import ModuleType

import numba
from numba.core.registry import cpu_target

from mse.numerics.compiled.lanes import OPTIONS


def build(function: Callable, signature: str, *sources: ModuleType) -> Callable:
    """Return the function compiled for one signature, from Numba's cache on disk if it is there.

    `sources` are the modules that hold whatever the function calls or reads. Numba notices a change only in the
    function's own file, and would go on running old equations. So the name under which it is kept has a digest of them.
    """
    function.__qualname__ = f"{function.__name__}_{_digest(function, sources)}"
    with suppress(Exception):  # No folder can be written to, or the disk is full.
        kernel = numba.njit(cache=True, nogil=True, **OPTIONS)(function)
        try:
            return kernel.compile(signature)
        except Exception:  # A damaged file fails in many ways. This forgets it.
            kernel.recompile()
            return kernel.compile(signature)
    return numba.njit(nogil=True, **OPTIONS)(function).compile(signature)


def _digest(function: Callable, sources: tuple[ModuleType, ...]) -> str:
    """Return a short hash of this package's files, the function's file and the sources.

    It covers the compiler and the processor too, since Numba can confuse two kernels that are saved under one name at
    one moment.
    """
    files = sorted(Path(__file__).parent.glob("*.py"))
    files.append(Path(inspect.getfile(function)))
    files += [Path(inspect.getfile(module)) for module in sources]
    code = b"".join(file.read_bytes() for file in files)
    processor = cpu_target.target_context.codegen().magic_tuple()
    machine = repr((numba.__version__, processor)).encode()
    return hashlib.sha256(machine + code).hexdigest()[:12]
