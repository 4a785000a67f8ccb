"""The choices that define a fit, declared once for Python, the command line and scenario files."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from mse._base.errors import InputError
from mse._base.settings import Settings


def _free_or_fraction(value: str | float) -> str | float:
    if value == "free":
        return value
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        number = 0.0
    if not 0.01 <= number <= 3:
        hint = f". Did you mean {number / 100:g}?" if 3 < number <= 100 else ""
        raise ValueError(f'is {value!r}, but must be "free" or a fraction of unfished biomass, from 0.01 to 3{hint}')
    return number


def _median_and_cv(prior: tuple[float, ...]) -> tuple[float, ...]:
    if len(prior) != 2 or not (0.001 <= prior[0] <= 3 and 0.001 <= prior[1] <= 10):
        raise ValueError("must be a median (0.001 to 3) and a CV (0.001 to 10), such as [0.4, 0.5]")
    return prior


Prior = Annotated[tuple[float, ...], AfterValidator(_median_and_cv)]
ModelName = Literal["schaefer", "fox", "pella", "inertia-schaefer", "inertia-fox", "gulland-schaefer", "gulland-fox"]
Step = Literal["annual", "continuous"]
Regression = Literal["geometric-mean", "least-squares"]

_LIKELIHOOD_KEYS = ("initial_depletion", "step", "r_prior", "initial_depletion_prior", "final_depletion_prior")


def family_of(model: str) -> str:
    """Which kind of fit a model's name asks for: production, inertia or gulland."""
    return model.partition("-")[0] if "-" in model else "production"


def curve_of(model: str) -> str:
    return model.rpartition("-")[2]


class FitOptions(Settings):
    """Which model is fitted, and how. Priors are lognormal."""

    model: ModelName = Field("schaefer", description="The model to fit")
    initial_depletion: Annotated[float | Literal["free"], BeforeValidator(_free_or_fraction)] = Field(
        1.0, description='Biomass in the first year of the data over unfished biomass, or "free" to estimate it'
    )
    step: Step = Field("annual", description="The production model's time step")
    p: float | None = Field(None, ge=1e-4, le=10, description="Shape of pella; by default it is estimated")
    r_prior: Prior | None = Field(None, description="Median and CV of r")
    initial_depletion_prior: Prior | None = Field(None, description="Median and CV of a free initial depletion")
    final_depletion_prior: Prior | None = Field(None, description="Median and CV of depletion after the last year")
    regression: Regression = Field("geometric-mean", description="The regression of the inertia and Gulland fits")

    @model_validator(mode="after")
    def _keys_apply(self) -> Self:
        idle = ["regression"] if family_of(self.model) == "production" else list(_LIKELIHOOD_KEYS)
        problems = [
            f"{key} does not apply to the {self.model} model. Leave it out."
            for key in idle + (["p"] if self.model != "pella" else [])
            if getattr(self, key) != FitOptions.model_fields[key].default
        ]
        if not problems and self.initial_depletion_prior and self.initial_depletion != "free":
            problems.append('initial_depletion_prior is given, but initial_depletion is fixed. Set that to "free".')
        if problems:
            raise InputError(*problems)
        return self
