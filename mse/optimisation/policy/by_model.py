"""A policy for each model, which no manager could follow, as none knows which model is true."""

from collections.abc import Mapping
from typing import ClassVar

from pydantic import Field

from mse.models.base import Model
from mse.rules.advice import Advice
from mse.rules.base import AnyRule, Rule
from mse.rules.data import Data


class _Unlisted:
    """A kind that is inherited is saved with results, but is neither listed nor accepted in a scenario file."""

    kind: ClassVar[str] = "knowing-the-truth"


class ByModel(_Unlisted, Rule):
    """Each model gets the policy that is best for it, as if managers knew the truth. It is a benchmark, not advice."""

    rules: dict[str, AnyRule] = Field(description="Rule for each model")

    def advise(self, data: Data) -> Advice:
        raise TypeError("it needs to know the true model, so it cannot run inside another rule or on real data")

    def _for_model(self, name: str) -> Rule:
        return self.rules[name]

    def _problems(self, models: Mapping[str, Model]) -> list[str]:
        return [f"rules has no rule for the model {name}. Add one." for name in models if name not in self.rules]
