"""Docstrings in NumPy's style, completed from the declarations so that nothing is said twice."""

import inspect
import re
import textwrap
from collections.abc import Callable, Iterator, Mapping
from inspect import Parameter
from types import NoneType, UnionType
from typing import Annotated, Literal, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel

from mse._base.ranges import bounds, describe_range

F = TypeVar("F", bound=Callable[..., object])
Source = type[BaseModel] | Mapping[str, str]

_HEADING = re.compile(r"^(\w[\w ]*)\n-{3,}\n", re.MULTILINE)
_ENTRY = re.compile(r"^\*{0,2}(\w+).*\n((?:(?: .*)?\n)*)", re.MULTILINE)


def documented(*sources: Source) -> Callable[[F], F]:
    """Give each argument of a function, method or dataclass its type, default and meaning in the docstring.

    The meaning is the first that is found in the docstring's own Parameters section, where a bare name leads its
    indented text, or in the sources: classes of settings, and tables of names and meanings. A `**keywords` that
    none of them explains stands for the remaining keys of those classes.
    """

    def complete(function: F) -> F:
        function.__doc__ = _completed(function.__doc__, inspect.signature(function), sources)
        return function

    return complete


class Documented(type(BaseModel)):  # type: ignore[misc]
    """The metaclass that shows `help()` a class's keys, when it asks, and spares it pydantic's machinery."""

    @property
    def __doc__(cls) -> str | None:
        written = vars(cls).get("__doc__")
        return _completed(written, _keys(cls), [cls]) if cls.__module__.startswith("mse.") else written

    @__doc__.setter
    def __doc__(cls, text: str | None) -> None:
        vars(type)["__doc__"].__set__(cls, text)

    @property
    def __signature__(cls) -> inspect.Signature | None:
        return _keys(cls) if inspect.getattr_static(cls, "__init__").__module__.startswith("mse.") else None

    @__signature__.setter
    def __signature__(cls, _: object) -> None:
        """Pydantic offers its own, which spells out every validator."""

    def __dir__(cls) -> list[str]:
        machinery = set(dir(BaseModel))
        return [name for name in super().__dir__() if not name.startswith("__") and name not in machinery]


def exported(namespace: Mapping[str, object]) -> list[str]:
    """A package's `__all__`: the classes and functions that it has imported, so that each is listed only once."""
    return sorted(name for name, value in namespace.items() if callable(value) and value is not exported)


def summary(thing: object) -> str:
    """The first paragraph of a class's or a function's own docstring, on one line."""
    written = vars(thing).get("__doc__") if isinstance(thing, type) else thing.__doc__
    return " ".join(inspect.cleandoc(written or "").split("\n\n")[0].split())


def sections(text: str | None) -> dict[str, str]:
    """A docstring by its headings. What comes before the first is under the empty one."""
    parts = ["", *_HEADING.split(inspect.cleandoc(text or "") + "\n")]
    return {heading: body.strip("\n") for heading, body in zip(parts[::2], parts[1::2], strict=True)}


def entries(section: str) -> dict[str, str]:
    """The text under each name of a section such as Parameters."""
    return {name: " ".join(text.split()) for name, text in _ENTRY.findall(section + "\n")}


def _keys(kind: type[BaseModel]) -> inspect.Signature:
    """Return a class's keys as a signature: the required ones first, and then its own before the inherited."""
    fields = kind.model_fields
    order = sorted(
        fields,
        key=lambda key: (not fields[key].is_required(), sum(key in getattr(b, "model_fields", ()) for b in kind.mro())),
    )
    defaults = {key: Parameter.empty if f.is_required() else f.default for key, f in fields.items()}
    shown = {key: None if fields[key].default_factory else value for key, value in defaults.items()}
    return inspect.Signature([Parameter(key, Parameter.KEYWORD_ONLY, default=shown[key]) for key in order])


def _completed(text: str | None, signature: inspect.Signature, sources: tuple[Source, ...] | list[Source]) -> str:
    """Return a docstring with a Parameters section that has an entry for each argument that the sources explain."""
    parts = sections(text)
    known = [entries(parts.pop("Parameters", "")), *sources]
    arguments = {name: argument for name, argument in signature.parameters.items() if name not in ("self", "cls")}
    for name, argument in list(arguments.items()):
        if argument.kind is Parameter.VAR_KEYWORD and name not in known[0]:
            for kind in (source for source in sources if isinstance(source, type)):
                arguments |= {key: found for key, found in _keys(kind).parameters.items() if key not in arguments}
    listed = "\n".join(line for argument in arguments.values() for line in _entry(argument, known))
    parts = {"": parts[""], "Parameters": listed} | parts
    return "\n\n".join(f"{name}\n{'-' * len(name)}\n{body}".lstrip() for name, body in parts.items() if body)


def _entry(argument: Parameter, sources: list[Source]) -> Iterator[str]:
    """Yield an argument's heading and its indented meaning, from the first source that has one. Else yield nothing."""
    name = argument.name
    annotation = argument.annotation
    meaning = ""
    for source in sources:
        if isinstance(source, Mapping):
            meaning = source.get(name, "")
        elif (field := source.model_fields.get(name)) and field.description:
            # A bound such as 1e18 only guards against overflow.
            limits = describe_range({k: v for k, v in bounds(source, name).items() if v < 1e12}).capitalize()
            meaning = " ".join(f"{words.rstrip('.')}." for words in (field.description, limits) if words)
            annotation = field.annotation if annotation is Parameter.empty else annotation
        if meaning:
            break
    else:
        return
    stars = {Parameter.VAR_POSITIONAL: "*", Parameter.VAR_KEYWORD: "**"}.get(argument.kind, "")  # type: ignore[call-overload]
    facts = ", ".join(filter(None, [_type(annotation), _default(argument.default)]))
    yield f"{stars}{name} : {facts}".removesuffix(" : ")
    yield textwrap.fill(meaning, 100, initial_indent="    ", subsequent_indent="    ", break_on_hyphens=False)


def _default(value: object) -> str:
    if value is Parameter.empty:
        return ""
    if isinstance(value, BaseModel) and not value.model_fields_set:
        return f"default {type(value).__name__}()"
    return "optional" if value is None or repr(value) == "<factory>" else f"default {value!r}"


def _type(annotation: object) -> str:
    """Return a type in words, without modules or validators. It is empty where the annotation says nothing."""
    origin = get_origin(annotation)
    inner = get_args(annotation)
    if origin is Annotated:
        return _type(inner[0])
    if origin is Literal:
        return "{" + ", ".join(map(repr, inner)) + "}"
    if origin in (Union, UnionType):
        return " or ".join(dict.fromkeys(filter(None, map(_type, inner))))
    if annotation in (Parameter.empty, NoneType):
        return ""
    name = getattr(origin or annotation, "__name__", getattr(annotation, "__forward_arg__", annotation))
    if name == "Any":
        return ""
    words = str(name).removesuffix(" | None")
    if not inner or origin is Callable or name == "PathLike":
        return words
    item = _type(inner[-1] if origin in (dict, Mapping) else inner[0])
    if " or " in item:
        return f"{words} of ({item})"
    return f"{words} of {item}" if item else words
