"""`help()` explains every public argument and key, and its examples run."""

import dataclasses
import doctest
import inspect
import pydoc
import re

import pytest

import mse
from mse._base.docstrings import entries, sections

pytestmark = pytest.mark.filterwarnings("ignore::mse.MseWarning")

MODULES = (mse, mse.models, mse.rules, mse.metrics, mse.plots, mse.footprint)
ONLY_RETURNED = (mse.Results, mse.Fit, mse.models.Ops, mse.RunError, mse.MseWarning)
"""Users never call these classes."""


def public():
    """Each function and class, and each method once, under the first class that has it."""
    found = {}
    for module in MODULES:
        for name in module.__all__:
            if callable(value := getattr(module, name)):
                found.setdefault(value, f"{module.__name__}.{name}")
            for key, method in inspect.getmembers(value, inspect.isfunction) if inspect.isclass(value) else ():
                if not key.startswith("_"):
                    found.setdefault(method, f"{found[value]}.{key}")
    return {name: value for value, name in found.items()}


PUBLIC = public()


def unexplained(value):
    text = inspect.getdoc(value) or ""
    parts = sections(text)
    meanings = entries(parts.get("Parameters", "")) | entries(parts.get("Attributes", ""))
    if not parts[""] or (dataclasses.is_dataclass(value) and text.startswith(f"{value.__name__}(")):
        yield "no summary"
    for name, argument in ({} if value in ONLY_RETURNED else inspect.signature(value).parameters).items():
        if name == "self" or name.startswith("_") or (argument.kind is argument.VAR_KEYWORD and name == "settings"):
            continue
        if not meanings.get(name):
            yield name
        elif argument.default is not argument.empty and name not in entries(parts.get("Attributes", "")):
            default = "optional" if argument.default is None else "optional|default "
            if not re.search(rf"^{name} : .*({default})", text, re.MULTILINE):
                yield f"the default of {name}"


def test_every_argument_and_key_is_explained_with_its_default():
    assert len(PUBLIC) > 150, "the search has stopped finding anything"
    assert {name: found for name, value in PUBLIC.items() if (found := list(unexplained(value)))} == {}


def test_keywords_that_go_to_settings_are_listed_one_by_one():
    assert "min_speed : float, default 2.6\n    Lowest speed" in mse.footprint.measure.__doc__


EXAMPLES = [name for name, value in PUBLIC.items() if ">>>" in (value.__doc__ or "")]


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_example_runs_and_prints_what_it_says(name):
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {"mse": mse, "__name__": "x"}, name, None, 0)
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted and not outcome.failed


def test_the_main_functions_have_an_example():
    assert {"mse.evaluate", "mse.run", "mse.advise", "mse.read_data", "mse.fit", "mse.optimise", "mse.tune"} <= set(
        EXAMPLES
    )
    assert {"mse.models.Schaefer", "mse.rules.Rule", "mse.metrics.Metric"} <= set(EXAMPLES)


def test_help_on_a_model_opens_with_its_own_keys_and_leaves_out_the_machinery():
    page = pydoc.plain(pydoc.render_doc(mse.models.Schaefer))
    assert list(inspect.signature(mse.models.Schaefer).parameters)[:3] == ["r", "k", "q"]
    assert "Intrinsic growth rate, per year. Above 0 and at most 10." in "".join(page.splitlines()[:15])
    assert "model_dump" not in page and "__pydantic" not in page and len(page.splitlines()) < 220


def test_a_subclass_keeps_its_own_docstring_and_constructor():
    class Quiet(mse.rules.ConstantTac):
        pass

    class Halved(mse.rules.Rule):
        """Half of
        a catch.

        More."""

        catch: float

        def __init__(self, whole):
            super().__init__(catch=whole / 2)

        def advise(self, data):
            return mse.Tac(self.catch)

    assert Quiet.__doc__ is None and "tac" in inspect.signature(Quiet).parameters
    assert Halved(10).describe() == "Half of a catch." and Halved.__doc__.endswith("More.")
    assert list(inspect.signature(Halved).parameters) == ["whole"]
