"""Write `keys.md` from the declarations."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import mse
from mse._base.docstrings import summary
from mse._base.ranges import bounds, describe_range
from mse._base.settings import Settings, kinds
from mse.loop.plan import Plan
from mse.metrics.objectives import Bounds
from mse.models.fishery import Fishery
from mse.optimisation.feedback.monitoring import Condition
from mse.optimisation.problem import Problem, problem_kinds
from mse.rules.sources import StatusSource
from mse.study.fitted import FitTable
from mse.study.scenario import Heading

INTRODUCTION = """\
# Scenario keys

Which keys can [a scenario](scenarios.md) have? This page lists them all, and the Python classes take the same names.
It is made from the code by `docs/make_keys.py`, and so uses the code's words: see [the glossary](glossary.md).

A key "by gear" or "by age" takes one number or a list. A key "by gear" also takes a table by the gears' names. Besides
the keys below, a model takes `base` or `fit`, and `grid_weights`. Models and rules take `grid` and `grid_labels`.
"""


def choices(annotation: Any) -> list[Any]:
    inner = get_args(annotation)
    return list(inner) if get_origin(annotation) is Literal else [choice for part in inner for choice in choices(part)]


def table(kind: type[Settings], shared: type[Settings] = Settings) -> Iterator[str]:
    fields = {name: field for name, field in kind.model_fields.items() if name not in shared.model_fields}
    if fields:
        yield "| Key | Default | Values | Meaning |\n|---|---|---|---|"
    for name, field in fields.items():
        unset = field.default in (None, "", (), {}) or isinstance(field.default, Settings)
        default = "required" if field.is_required() else "" if unset else f"`{json.dumps(field.default)}`"
        values = ", ".join(f"`{choice}`" for choice in choices(field.annotation)) or describe_range(bounds(kind, name))
        yield f"| `{name}` | {default} | {values} | {field.description} |"
    yield ""


def section(title: str, kind: type[Settings], family: type[Settings] | None = None) -> Iterator[str]:
    yield f"## {title}\n"
    yield from table(kind)
    for name, member in sorted(kinds(family, package="mse.").items()) if family else ():
        public = any(hasattr(home, member.__name__) for home in (mse, mse.models, mse.rules, mse.metrics))
        yield f"### `{name}`\n\n{summary(member)}" + (f" In Python: `{member.__name__}`.\n" if public else "\n")
        yield from table(member, kind)


def reference() -> str:
    problem_kinds()
    parts = [
        section("Top level: the file", Heading),
        section("Top level: the simulation", Plan),
        section("`[observation]`", mse.Observation),
        section("`[management]`", mse.Management),
        section("`[status]`", StatusSource, StatusSource),
        section("`[models.NAME]`", Fishery, mse.models.Model),
        section("`[models.NAME.fit]`", FitTable),
        section("`[models.NAME.history]`", mse.models.History),
        section("`[models.NAME.surveys.NAME]`", mse.models.Survey),
        section("`[models.NAME.groups.NAME]`", mse.models.Group),
        section("`[models.NAME.uncertainty.PARAMETER]`", mse.models.Uncertainty),
        section("`[[models.NAME.changes]]`", mse.models.Change),
        section("`[rules.NAME]`", mse.rules.Rule, mse.rules.Rule),
        section("`[optimise.NAME]`", Problem, Problem),
        section("`[optimise.NAME.conditions.NAME]`, for monitoring", Condition),
        section("`[objectives.NAME]`, besides `metric` and its options", Bounds),
        section("Options of metrics", mse.metrics.Metric, mse.metrics.Metric),
    ]
    return (
        "\n".join([INTRODUCTION, *(line for part in parts for line in part)]).replace("\n\n\n", "\n\n").rstrip() + "\n"
    )


if __name__ == "__main__":
    Path(__file__).with_name("keys.md").write_text(reference(), encoding="utf-8", newline="\n")
