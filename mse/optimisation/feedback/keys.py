"""The keys that a feedback rule adds to those of a policy."""

from typing import Literal, Self

from pydantic import Field, model_validator

from mse._base.errors import InputError, Problems
from mse._base.settings import given_keys
from mse.optimisation.confidence import Confidence
from mse.optimisation.policy.keys import PolicyKeys
from mse.rules.feedback import Signal
from mse.rules.following import Choice

Controlled = Literal["constant", "yearly", "feedback"]
_FEEDBACK_ONLY = ("signal", "index", "points", "ladder", "foresight")


class FeedbackKeys(PolicyKeys):
    controls: Controlled = Field(  # type: ignore[assignment]
        "constant", description="One value for all years, one for each, or a rule that responds to a signal"
    )
    confidence: Confidence = None
    signal: Signal | None = Field(None, description="What a feedback rule reads: by default the status, or the index")
    index: Choice | None = Field(None, description="Survey, or table of weights by name, that is the index signal")
    points: int | None = Field(None, ge=2, le=12, description="Points on a feedback curve; by default 5, or 4 by gear")

    @model_validator(mode="after")
    def _suit_the_controls(self) -> Self:
        """Refuse keys that have no part with these controls, or with this signal."""
        if self.controls != "feedback":
            idle = [key for key in _FEEDBACK_ONLY if given_keys(self).get(key) is not None]
            problems = [f'{key} has no part with {self.controls} controls. Set controls = "feedback".' for key in idle]
            Problems(problems).refuse()
        elif self.route is not None:
            raise InputError("route has no part with feedback controls, which are found in the closed loop. Remove it.")
        elif self.index is not None and self.signal != "index":
            raise InputError('index is given, but the signal is the status. Set signal = "index".')
        return self


class LadderKeys(FeedbackKeys):
    ladder: bool | None = Field(
        None, description="Also find the best constant and the best rule with perfect knowledge; by default in a table"
    )
    foresight: int | None = Field(
        None, ge=2, le=1000, description="Futures of each model to solve with perfect foresight, for a top rung"
    )

    @model_validator(mode="after")
    def _a_ladder_to_top(self) -> Self:
        if self.foresight and self.ladder is False:
            raise InputError("foresight is the top rung of the ladder, but ladder is false. Remove one of them.")
        return self
