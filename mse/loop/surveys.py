"""A model's named surveys in a batch of replicates: their own values there, and their errors."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from mse._base.arrays import Array
from mse.loop.noise import lognormal
from mse.models.base import Model
from mse.models.conditions import Observation
from mse.models.surveys import DRAWN_KEYS


@dataclass(frozen=True)
class SurveyValues:
    """The keys of a survey that may differ by replicate. NaN stands for one that was not given."""

    catchability: Array
    cv: Array
    autocorrelation: Array
    last_error: Array

    @staticmethod
    def of(model: Model, name: str, observation: Observation, replicates: range, *, drawn: bool) -> "SurveyValues":
        """Unless they are `drawn`, they are the declared ones, and have no noise."""
        survey, values = model.surveys[name], {}
        defaults = {"cv": observation.index_cv, "autocorrelation": observation.index_autocorrelation}
        for key in DRAWN_KEYS:
            declared = defaults.get(key, np.nan) if getattr(survey, key) is None else getattr(survey, key)
            draws = model.draws.get(f"surveys.{name}.{key}") if drawn else None
            values[key] = np.take(draws or [declared], replicates, mode="wrap")
        return SurveyValues(**values | {"cv": values["cv"] * drawn})

    @staticmethod
    def joined(parts: Sequence["SurveyValues"]) -> "SurveyValues":
        return SurveyValues(*(np.hstack([getattr(part, key.name) for part in parts]) for key in fields(SurveyValues)))

    def errors(self, normal: Array, past: int, gap: int) -> Array:
        """Multipliers for the past years and then the future's, which begin `gap` years after the last real value.

        Given that value's log error e, the log error n years on has the mean m + rho^n (e - m) and the variance
        sd^2 (1 - rho^2n), where m = -sd^2/2 is the mean of them all.
        """
        sd, rho, known = np.sqrt(np.log1p(self.cv**2)), self.autocorrelation, ~np.isnan(self.last_error)
        if not known.any():
            return lognormal(normal, sd, rho, origin=past)
        normal[past] *= np.sqrt(1 - known * rho ** (2 * gap))
        errors = lognormal(normal, sd, rho, origin=past)
        since = gap + np.arange(len(normal) - past)[:, None]
        errors[past:] *= np.exp(rho**since * np.where(known, self.last_error + sd * sd / 2, 0))
        return errors
