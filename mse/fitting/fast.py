"""Whether assessments in the loop use the compiled kernel, which is the extra `fast`.

The *kernel* is the production model's likelihood, compiled by Numba. A *worker* is a process that runs part of a study
for another, the *sender*. It follows the sender's choice, so that a study's assessments are all worked out alike.
"""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from importlib import metadata
from typing import Literal

from packaging.version import Version

from mse._base.errors import InputError, RunError, warn
from mse._base.files import uninterrupted
from mse.fitting.options import AssessmentOptions, family_of
from mse.fitting.production.likelihood import Likelihood

OLDEST_NUMBA = "0.60"

_NUMPY_ONLY = "0"
"""The value of the environment variable MSE_FAST that switches the kernel off."""

Choice = Literal["numpy", "untried", "compiled"]
"""How assessments are worked out. It is "untried" if Numba is installed, but has not yet been loaded."""
_told_by_sender: ContextVar[Choice | None] = ContextVar("told", default=None)


def choice() -> Choice:
    """Return how this process works out assessments, as far as it knows without loading Numba."""
    if told := _told_by_sender.get():
        return told
    setting = os.environ.get("MSE_FAST") or "1"
    if setting not in ("0", "1"):
        raise InputError(f"The environment variable MSE_FAST is {setting!r}. Set it to 0 or 1, or leave it out.")
    if setting == _NUMPY_ONLY or not _installed():
        return "numpy"
    has_been_loaded = _load_kernel.cache_info().currsize > 0
    if not has_been_loaded:
        return "untried"
    return "numpy" if _load_kernel() is Likelihood else "compiled"


@contextmanager
def as_told(chosen: Choice) -> Iterator[None]:
    """Within this context, make a worker follow the choice of the process that sent it work."""
    token = _told_by_sender.set(chosen)
    try:
        yield
    finally:
        _told_by_sender.reset(token)


def likelihood_for(options: AssessmentOptions) -> type[Likelihood]:
    """Return the compiled likelihood's class if it serves these options and can be used, and else the plain one."""
    if family_of(options.model) != "production" or options.step != "annual":
        return Likelihood
    chosen = choice()
    if chosen == "numpy":
        return Likelihood
    # This can only happen on a worker, whose choice was made by another process.
    if not _installed() or (_load_kernel() is Likelihood and chosen == "compiled"):
        raise RunError("a worker has no working Numba. Install the extra fast on every machine, or set MSE_FAST=0 here")
    return _load_kernel()


def compiler() -> dict[str, str]:
    """Return the versions of Numba and llvmlite, without loading them.

    It is empty if they are absent or switched off.
    """
    return {} if os.environ.get("MSE_FAST") == _NUMPY_ONLY else _installed()


def versions(assessments: Iterable[AssessmentOptions]) -> dict[str, str]:
    """Return what results record of these assessments: whether they are compiled, and if so by which versions."""
    methods = {"numpy" if likelihood_for(options) is Likelihood else "compiled" for options in assessments}
    if not methods:
        return {}
    recorded = {"assessments": " and ".join(sorted(methods))}
    if "compiled" in methods:
        recorded |= _installed()
    return recorded


@cache
def _installed() -> dict[str, str]:
    """Return the installed versions of Numba and llvmlite. It is empty if either is missing, or Numba is too old."""
    try:
        found = {name: metadata.version(name) for name in ("numba", "llvmlite")}
    except metadata.PackageNotFoundError:
        return {}
    return found if Version(found["numba"]) >= Version(OLDEST_NUMBA) else {}


@cache
def _load_kernel() -> type[Likelihood]:
    """Compile or load the kernel, and return its class. If that fails, warn and return the plain `Likelihood`."""
    # Ctrl-C would be lost in the compiler's callbacks, or leave its types half registered.
    with uninterrupted():
        try:
            from mse.fitting.production.kernel import CompiledLikelihood
        except MemoryError:
            raise
        except Exception as error:  # As when NumPy is newer than Numba allows, or Numba newer than the kernel.
            cause = f"{type(error).__name__}: {error}".splitlines()[0]
            warn(f"Numba does not work here ({cause}), so assessments are slower. Set MSE_FAST=0 to accept that.")
            return Likelihood
    return CompiledLikelihood
