"""The public surface, a line for each promise. Run this file to add new ones to `surface.txt`."""

import inspect
from pathlib import Path

import typer

import mse
from mse._base.settings import Settings, kinds
from mse.cli import build_app
from mse.loop.plan import Plan
from mse.optimisation.feedback.monitoring import Condition
from mse.optimisation.problem import problem_kinds
from mse.study.fitted import FitTable
from mse.study.scenario import Heading

PINNED = Path(__file__).with_name("surface.txt")


def arguments(name, function):
    for position, (key, argument) in enumerate(inspect.signature(function).parameters.items()):
        if key not in ("self", "cls") and not key.startswith("_"):
            how = f"at {position}" if argument.kind < argument.VAR_POSITIONAL else argument.kind.description
            yield f"{name}({key}) {how}, {'required' if argument.default is argument.empty else repr(argument.default)}"


def keys(name, kind, shared=Settings):
    for key, field in kind.model_fields.items():
        inherited = shared.model_fields.get(key)
        if inherited is None or inherited.default != field.default:
            plain = "table" if isinstance(field.default, Settings) else repr(field.default)
            yield f"{name}: key {key}, {'required' if field.is_required() else plain}"


def members(name, kind):
    """Those that the class does not have from a public base."""
    bases = [base for base in (mse.models.Model, mse.rules.Rule, mse.metrics.Metric) if base in kind.__mro__[1:]]
    shared = bases[0] if bases else Settings
    fields = getattr(kind, "model_fields", {})
    yield from keys(name, kind, shared) if issubclass(kind, Settings) else ()
    if issubclass(kind, Settings) and "kind" in vars(kind):
        yield f"{name}: kind {kind.kind}"
    ours = {key for base in kind.__mro__ if base.__module__.startswith("mse") for key in vars(base)}
    ours |= set(inspect.get_annotations(kind))
    for key in sorted(ours - set(fields)):
        if not key.startswith(("_", "model_")) and not (bases and hasattr(shared, key)):
            yield f"{name}.{key}"
            if inspect.isfunction(member := inspect.getattr_static(kind, key, None)):
                yield from arguments(f"{name}.{key}", member)
    if kind in (mse.Advice, mse.Tac, mse.Effort, mse.StockData, mse.models.Outcome, mse.models.ReferencePoints):
        yield from arguments(name, kind)


def surface():
    for module in (mse, mse.models, mse.rules, mse.metrics, mse.plots, mse.footprint):
        for key in sorted(module.__all__):
            name, value = f"{module.__name__}.{key}", getattr(module, key)
            yield name
            if inspect.isclass(value):
                yield from members(name, value)
            elif inspect.isfunction(value):
                yield from arguments(name, value)
    tables = {"scenario": (Heading, Plan), "scenario fit": (FitTable,), "scenario condition": (Condition,)}
    problem_kinds()
    optimise = kinds(mse.optimisation.problem.Problem, package="mse.")
    for name, classes in (tables | {f"scenario optimise {key}": (optimise[key],) for key in sorted(optimise)}).items():
        for kind in classes:
            yield from keys(name, kind)
    for name, command in sorted(typer.main.get_command(build_app()).commands.items()):
        yield from (f"mse {name} {flag}" for parameter in command.params for flag in parameter.opts)


if __name__ == "__main__":
    pinned = PINNED.read_text(encoding="utf-8").splitlines() if PINNED.exists() else []
    PINNED.write_text("".join(f"{line}\n" for line in sorted({*pinned, *surface()})), encoding="utf-8", newline="\n")
