"""Whether assessments in the loop use the compiled kernel, which is the extra `fast`."""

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

Choice = Literal["numpy", "untried", "compiled"]
_told: ContextVar[Choice | None] = ContextVar("told", default=None)


def choice() -> Choice:
    """The path that this process takes, as far as it knows without loading Numba."""
    if told := _told.get():
        return told
    if (setting := os.environ.get("MSE_FAST") or "1") not in ("0", "1"):
        raise InputError(f"The environment variable MSE_FAST is {setting!r}. Set it to 0 or 1, or leave it out.")
    if setting == "0" or not _installed():
        return "numpy"
    if not _load.cache_info().currsize:
        return "untried"
    return "numpy" if _load() is Likelihood else "compiled"


@contextmanager
def as_told(chosen: Choice) -> Iterator[None]:
    """A worker takes the path of the process that sent it the work, since that is the one that the results record."""
    token = _told.set(chosen)
    try:
        yield
    finally:
        _told.reset(token)


def likelihood_for(options: AssessmentOptions) -> type[Likelihood]:
    if family_of(options.model) != "production" or options.step != "annual" or (chosen := choice()) == "numpy":
        return Likelihood
    if not _installed() or (_load() is Likelihood and chosen == "compiled"):
        raise RunError("a worker has no working Numba. Install the extra fast on every machine, or set MSE_FAST=0 here")
    return _load()


def compiler() -> dict[str, str]:
    """Its versions, if it is installed and switched on. This does not load it."""
    return {} if os.environ.get("MSE_FAST") == "0" else _installed()


def versions(assessments: Iterable[AssessmentOptions]) -> dict[str, str]:
    """What results record of the path that these take."""
    paths = sorted({"numpy" if likelihood_for(options) is Likelihood else "compiled" for options in assessments})
    return {"assessments": " and ".join(paths), **(_installed() if "compiled" in paths else {})} if paths else {}


@cache
def _installed() -> dict[str, str]:
    try:
        found = {name: metadata.version(name) for name in ("numba", "llvmlite")}
    except metadata.PackageNotFoundError:
        return {}
    return found if Version(found["numba"]) >= Version(OLDEST_NUMBA) else {}


@cache
def _load() -> type[Likelihood]:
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
