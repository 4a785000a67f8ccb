"""Users' own rules, models and metrics, from Python files that they name. A scenario file never runs code."""

import hashlib
import importlib
import inspect
import json
import os
import sys
import traceback
from collections.abc import Callable, Iterable
from pathlib import Path
from types import ModuleType

import cloudpickle

from mse._base.errors import InputError
from mse._base.memory import is_out_of_memory
from mse._base.settings import Settings, kinds
from mse._base.user_code import Source, UserCode, installed, pickled
from mse.data.text import read_bytes
from mse.metrics.base import Metric
from mse.models.base import Model
from mse.rules.base import Rule

Paths = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

SCENARIO_ARGUMENTS = {
    "scenario": "A scenario file, or the name of a shipped scenario.",
    "plugins": "Python files with your own rules, models or metrics.",
}
_BASES: tuple[type[Settings], ...] = (Rule, Model, Metric)


def load_plugins(paths: Paths) -> None:
    """Run the files, so that their classes and functions can be named by `kind`."""
    files = [Path(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
    if files:
        code = UserCode()
        code.install()
        for file in files:
            _load(file, code)


def code_digest(scenario: str) -> str:
    """Return a digest of the user's code behind a scenario, given as JSON, whether it is in a plugin or a script."""
    loaded = installed() or UserCode()
    others = UserCode()
    for kind, made in (entry for base in _BASES for entry in kinds(base).items()):
        if f'"kind": {json.dumps(kind)}' not in scenario:
            continue
        for name in {parent.__module__ for parent in made.__mro__} - loaded.sources.keys():
            module = sys.modules.get(name)
            file = getattr(module, "__file__", "")
            if name != "__main__" and getattr(module, "__spec__", None):
                others.add(name)
            elif os.path.isfile(file):  # noqa: PTH113
                others.sources[name] = Source(file, read_bytes(file))
                others.add_imports_of(others.sources[name].code, Path(file).parent)
            else:
                others.facts[name] = others.token  # A notebook's cells cannot be read, so no blocks are reused.
    return loaded.digest() + others.digest()


def _load(path: Path, code: UserCode) -> None:
    """Run a plugin as a module, and add it and all that it imports to the `code` that goes to workers."""
    source = read_bytes(path)
    place = path.resolve()
    module = ModuleType(f"mse_plugin_{hashlib.sha256(os.fsencode(place)).hexdigest()[:12]}")
    module.__file__ = str(place)
    code.sources[module.__name__] = Source(str(place), source)
    before = set(sys.modules)
    sys.modules[module.__name__] = module
    sys.path.append(str(place.parent))
    importlib.invalidate_caches()
    try:
        code.add_imports_of(source, place.parent)
        exec(compile(source, str(path), "exec"), vars(module))
        # Running it may have opened other folders to imports.
        code.add_late(set(sys.modules) - before)
    except (Exception, SystemExit) as error:
        if is_out_of_memory(error):
            raise
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
        line = lines[-1] if lines else getattr(error, "lineno", 1)
        raise InputError(f"{path}, line {line}: {error} ({type(error).__name__}). Mend the plugin.") from None
    finally:
        sys.path.remove(str(place.parent))
    # These go to workers as they stand, so a file that they read as they were loaded need not be there.
    cloudpickle.register_pickle_by_value(module)
    singles = [name for name, found in code.sources.items() if found.folders is None and "." not in name]
    beside = [sys.modules[n] for n in singles if n in sys.modules and Path(code.sources[n].path).parent == place.parent]
    for other in beside:
        cloudpickle.register_pickle_by_value(other)
    for other in beside:
        if other.__spec__ and pickled(other) is None:  # As when two import each other. Workers import it themselves.
            cloudpickle.unregister_pickle_by_value(other)
    _name_kinds(path, module)


def _name_kinds(path: Path, module: ModuleType) -> None:
    """Let a scenario name a plugin's classes, and its functions of one argument, by `kind`."""
    for name, value in list(vars(module).items()):
        if name.startswith("_") or getattr(value, "__module__", None) != module.__name__:
            continue
        if inspect.isfunction(value) and len(inspect.signature(value).parameters) == 1:
            if name not in _built_in(Rule):
                setattr(module, f"_rule_{name}", _function_rule(name, value))
        elif inspect.isclass(value) and issubclass(value, _BASES):
            if "kind" not in vars(value):
                value.kind = name  # type: ignore[attr-defined]
            kind = vars(value)["kind"]
            base = next(base for base in _BASES if issubclass(value, base))
            if kind in _built_in(base):
                raise InputError(f"{path}: {name} has the kind {kind}, which mse has already. Choose another.")


def _built_in(base: type[Settings]) -> dict[str, type[Settings]]:
    return kinds(base, package="mse.")


def _function_rule(name: str, function: Callable[..., object]) -> type[Rule]:
    """Return a kind of rule that advises by a plugin's function."""
    text = function.__doc__ or "A rule of the author's own, written in Python."
    body = {"kind": name, "advise": staticmethod(function), "__doc__": text, "__module__": function.__module__}
    return type(name, (Rule,), body)
