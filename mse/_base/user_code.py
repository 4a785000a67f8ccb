"""Users' own modules, read once, so that the fingerprint, this process and the workers all have the same code."""

import ast
import hashlib
import pickle
import sys
import sysconfig
import threading
import uuid
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from importlib import machinery, util
from importlib.abc import Loader, MetaPathFinder
from pathlib import Path
from types import FunctionType, ModuleType

_IMPORTS_BY_NAME = {"import_module", "__import__", "spec_from_file_location", "run_path", "exec"}
_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))


@dataclass(frozen=True)
class Source:
    path: str
    code: bytes
    folders: tuple[str, ...] | None = None
    """Where a package's modules are."""


@dataclass
class UserCode(MetaPathFinder, Loader):
    """Modules by name. Once it is `install`ed, they are imported from here, and not from their files."""

    sources: dict[str, Source] = field(default_factory=dict)
    facts: dict[str, str] = field(default_factory=dict)
    """What stands in the fingerprint for code that cannot be sent, such as an installed library."""
    values: dict[str, dict[str, bytes]] = field(default_factory=dict)
    """On a worker: each module's variables, as they stood in the main process."""
    fresh: set[str] = field(default_factory=set)
    """Modules that a plugin imported from their files, before they were known here."""
    token: str = field(default_factory=lambda: uuid.uuid4().hex)

    def add_imports_of(self, code: bytes, beside: Path) -> None:
        """Add all that this code may import, inside functions too, and all that those modules may."""
        for name in sorted(_imported_names(code, beside)):
            self.add(name)

    def add_late(self, imported: set[str]) -> None:
        """Add what was found only by running the code: the modules `imported`, and any that a longer path reaches."""
        self.fresh |= imported
        for name in sorted({name.partition(".")[0] for name in imported}):
            self.add(name, libraries=False)
        for source in list(self.sources.values()):
            self.add_imports_of(source.code, Path(source.path).parent)

    def add(self, name: str, *, libraries: bool = True) -> None:
        """Add a module, with the whole of its package, if it is the user's own."""
        name = name.partition(".")[0]
        if name in self.sources or name in self.facts or name in ("mse", "mse_solvers", "__main__"):
            return
        try:
            spec = util.find_spec(name)
        except (ImportError, ValueError):
            return
        if spec is None or name in sys.stdlib_module_names:
            return
        folders = None if spec.submodule_search_locations is None else tuple(spec.submodule_search_locations)
        file = Path(spec.origin) if spec.has_location and spec.origin else None
        if not (place := file or next(map(Path, folders or ()), None)):
            return
        if not _is_installed(place):
            before = set(self.sources)
            self._add_tree(name, file, folders)
            for source in [self.sources[added] for added in sorted(self.sources.keys() - before)]:
                self.add_imports_of(source.code, Path(source.path).parent)
        elif libraries:  # The time changes when a library is installed again, in any version.
            self.facts[name] = str([place.stat().st_mtime_ns] if place.exists() else [])

    def _add_tree(self, name: str, file: Path | None, folders: tuple[str, ...] | None) -> None:
        try:
            code = file.read_bytes() if file else b""
        except OSError:
            self.facts[name] = self.token  # Unknown, so no earlier work is taken for the same.
            return
        if file and file.suffix != ".py":
            self.facts[name] = hashlib.sha256(code).hexdigest()
            return
        self.sources[name] = Source(str(file or ""), code, folders)
        if file and name not in self.fresh and _is_older_in_memory(name, file):
            self.facts[name] = self.token
        for entry in (entry for folder in folders or () for entry in sorted(Path(folder).glob("*"))):
            stem, dot, suffix = entry.name.partition(".")
            if not stem.isidentifier() or stem == "__init__":
                continue
            if f".{suffix}" in (".py", *machinery.EXTENSION_SUFFIXES):
                self._add_tree(f"{name}.{stem}", entry, None)
            elif not dot and entry.is_dir() and not _loops(entry) and any(entry.rglob("*.py")):
                first = entry / "__init__.py"
                self._add_tree(f"{name}.{stem}", first if first.is_file() else None, (str(entry),))

    def digest(self) -> str:
        codes = {name: hashlib.sha256(source.code).hexdigest() for name, source in self.sources.items()}
        return hashlib.sha256(ascii([sorted(codes.items()), sorted(self.facts.items())]).encode()).hexdigest()

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> machinery.ModuleSpec | None:
        if (source := self.sources.get(name)) is None:
            return None
        spec = machinery.ModuleSpec(name, self, origin=source.path or None)
        spec.has_location = bool(source.path)
        spec.submodule_search_locations = None if source.folders is None else list(source.folders)
        return spec

    def exec_module(self, module: ModuleType) -> None:
        source = self.sources[module.__name__]
        exec(compile(source.code, source.path, "exec", dont_inherit=True), vars(module))
        # A plugin may have set a module's variables. Those that it left alone keep their identity.
        for name, value in self.values.get(module.__name__, {}).items():
            if name not in vars(module) or pickled(vars(module)[name]) != value:
                setattr(module, name, pickle.loads(value))

    def install(self) -> None:
        """Take the place of any earlier user code in this process."""
        if earlier := installed():
            sys.meta_path.remove(earlier)
            for name in earlier.sources:
                if name in earlier.fresh or isinstance(getattr(sys.modules.get(name), "__loader__", None), UserCode):
                    sys.modules.pop(name, None)
        sys.meta_path.insert(0, self)


def installed() -> UserCode | None:
    return next((finder for finder in sys.meta_path if isinstance(finder, UserCode)), None)


Parcel = tuple[str, bytes]
_unpacking = threading.Lock()


def packed() -> Parcel | None:
    """This process's user code, for `unpack` on a worker."""
    if not (code := installed()):
        return None
    values = {name: dict(_variables(sys.modules[name])) for name in code.sources if name in sys.modules}
    code.token = uuid.uuid4().hex
    return code.token, pickle.dumps(UserCode(code.sources, values=values, token=code.token))


def unpack(parcel: Parcel | None) -> None:
    with _unpacking:
        if parcel and parcel[0] != getattr(installed(), "token", None):
            pickle.loads(parcel[1]).install()


def _variables(module: ModuleType) -> Iterator[tuple[str, bytes]]:
    for name, value in list(vars(module).items()):
        own = isinstance(value, type | FunctionType) and value.__module__ == module.__name__
        if not (own or name.startswith("__") or isinstance(value, ModuleType)) and (content := pickled(value)):
            yield name, content


def pickled(value: object) -> bytes | None:
    """None for such things as a lock or an open file, which a worker makes anew when it imports their module."""
    import cloudpickle

    with suppress(Exception):
        return cloudpickle.dumps(value)
    return None


def _imported_names(code: bytes, beside: Path) -> set[str]:
    try:
        nodes = list(ast.walk(ast.parse(code)))
    except (SyntaxError, ValueError, RecursionError):
        return set()  # Its import will say what is wrong.
    names = {alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names}
    names |= {node.module for node in nodes if isinstance(node, ast.ImportFrom) and node.module and not node.level}
    called = {getattr(n.func, "attr", getattr(n.func, "id", "")) for n in nodes if isinstance(n, ast.Call)}
    if called & _IMPORTS_BY_NAME:  # Any of its neighbours may be meant.
        names |= {file.stem for file in beside.glob("*.py")} | {f.parent.name for f in beside.glob("*/__init__.py")}
    return names


def _is_installed(path: Path) -> bool:
    return bool({"site-packages", "dist-packages"} & set(path.parts)) or path.is_relative_to(_STANDARD_LIBRARY)


def _loops(folder: Path) -> bool:
    return folder.is_symlink() and folder.parent.resolve().is_relative_to(folder.resolve())


def _is_older_in_memory(name: str, file: Path) -> bool:
    """Whether a script or notebook imported this module itself, and the file has been saved since it started."""
    import psutil

    module = sys.modules.get(name)
    if module is None or isinstance(module.__loader__, UserCode):
        return False
    return file.stat().st_mtime > psutil.Process().create_time() + 1
