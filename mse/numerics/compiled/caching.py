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
    """`sources` hold whatever the function calls or reads elsewhere.

    Numba notices a change only in the function's own file, and would go on running old equations. So the name under
    which it is kept has a digest of all the sources. It covers the compiler and the processor too, since Numba can
    confuse two kernels that are saved under one name at one moment.
    """
    names = inspect.getfile(function), *(inspect.getfile(module) for module in sources)
    files = [*sorted(Path(__file__).parent.glob("*.py")), *map(Path, names)]
    machine = repr((numba.__version__, cpu_target.target_context.codegen().magic_tuple())).encode()
    digest = hashlib.sha256(machine + b"".join(file.read_bytes() for file in files)).hexdigest()[:12]
    function.__qualname__ = f"{function.__name__}_{digest}"
    with suppress(Exception):  # No folder can be written to, or the disk is full.
        kernel = numba.njit(cache=True, nogil=True, **OPTIONS)(function)
        try:
            return kernel.compile(signature)
        except Exception:  # A damaged file fails in many ways. This forgets it.
            kernel.recompile()
            return kernel.compile(signature)
    return numba.njit(nogil=True, **OPTIONS)(function).compile(signature)
