"""The choices that define a fit, declared once for Python, the command line and scenario files."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, WrapValidator, model_validator

from mse._base.arrays import Array
from mse._base.errors import Problems
from mse._base.settings import Settings

HIGHEST_DEPLETION = 3.0
"""The most that an operating model may start from, as a multiple of k."""


def _free_or_fraction(value: str | float) -> str | float:
    """Return an initial depletion as "free" or as a number, and raise `ValueError` if it is neither or out of range."""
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
    """Return a prior on a rate or a fraction unchanged, and raise `ValueError` if it is no plausible median and CV."""
    if len(prior) != 2 or not (0.001 <= prior[0] <= 3 and 0.001 <= prior[1] <= 10):
        raise ValueError("must be a median (0.001 to 3) and a CV (0.001 to 10), such as [0.4, 0.5]")
    return prior


def _amount_and_cv(prior: tuple[float, ...]) -> tuple[float, ...]:
    """Return a prior on a biomass unchanged, and raise `ValueError` if it is no plausible median and CV."""
    if len(prior) != 2 or not (0 < prior[0] <= 1e18 and 0.001 <= prior[1] <= 10):
        raise ValueError("must be a median in the unit of the catch and a CV (0.001 to 10), such as [200000, 1]")
    return prior


def _or_log_density(value: object, as_pair: Callable[[object], object]) -> object:
    """Return a prior as a log density if it is a function or a SciPy distribution, or else as a median and CV.

    `as_pair` is Pydantic's usual validation, which checks the median and CV.
    """
    density = getattr(value, "logpdf", value)
    return density if callable(density) else as_pair(value)


def _hyphenated(value: object) -> object:
    """Return a text such as "Very low" or "very_low" as "very-low", and anything else unchanged."""
    return "-".join(value.lower().replace("_", " ").split()) if isinstance(value, str) else value


Prior = Annotated[tuple[float, ...], AfterValidator(_median_and_cv)]
AnyPrior = tuple[float, ...] | Callable[[Array], Array]
"""A lognormal's median and CV, or the log density of the parameter itself."""
if TYPE_CHECKING:
    FreePrior = AnyPrior
    AmountPrior = AnyPrior
else:
    FreePrior = Annotated[Prior, WrapValidator(_or_log_density)]
    AmountPrior = Annotated[tuple[float, ...], AfterValidator(_amount_and_cv), WrapValidator(_or_log_density)]
Method = Literal["observation-error", "state-space"]
Resilience = Literal["very-low", "low", "medium", "high"]
ModelName = Literal["schaefer", "fox", "pella", "inertia-schaefer", "inertia-fox", "gulland-schaefer", "gulland-fox"]
Step = Literal["annual", "continuous"]
Regression = Literal["geometric-mean", "least-squares"]

_LIKELIHOOD_KEYS = ("initial_depletion", "step", "r_prior", "initial_depletion_prior", "final_depletion_prior")
"""The options that apply only to a production model, and not to a regression."""


def family_of(model: str) -> str:
    """Return the kind of fit that a model's name asks for: "production", "inertia" or "gulland"."""
    return model.partition("-")[0] if "-" in model else "production"


def curve_of(model: str) -> str:
    """Return the curve that a model's name asks for: "schaefer", "fox" or "pella"."""
    return model.rpartition("-")[2]


class AssessmentOptions(Settings):
    """The choices that a fit inside the loop has too. Priors are lognormal."""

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
        """Refuse any key that is given but would have no effect on this model."""
        inapplicable_keys = ["regression"] if family_of(self.model) == "production" else list(_LIKELIHOOD_KEYS)
        if self.model != "pella":
            inapplicable_keys.append("p")
        problems = [
            f"{key} does not apply to the {self.model} model. Leave it out."
            for key in inapplicable_keys
            if getattr(self, key) != AssessmentOptions.model_fields[key].default
        ]
        if not problems and self.initial_depletion_prior and self.initial_depletion != "free":
            problems.append('initial_depletion_prior is given, but initial_depletion is fixed. Set that to "free".')
        Problems(problems).refuse()
        return self


_STATE_SPACE_KEYS = ("resilience", "k_prior", "process_sd_prior", "index_sd_prior")


class FitOptions(AssessmentOptions):
    """Which model is fitted, and how. For a state-space fit in Python, any prior may also be a log density."""

    method: Method = Field(
        "observation-error", description="Ascribe all error to the index, or estimate the process error too"
    )
    r_prior: FreePrior | None = Field(None, description="Median and CV of r")  # type: ignore[assignment]
    initial_depletion_prior: FreePrior | None = Field(  # type: ignore[assignment]
        None, description="Median and CV of a free initial depletion"
    )
    final_depletion_prior: FreePrior | None = Field(  # type: ignore[assignment]
        None, description="Median and CV of depletion after the last year"
    )
    resilience: Annotated[Resilience, BeforeValidator(_hyphenated)] | None = Field(
        None, description="State space: the species' class in FishBase, in place of r_prior"
    )
    k_prior: AmountPrior | None = Field(None, description="State space: median and CV of k")
    process_sd_prior: FreePrior | None = Field(None, description="State space: median and CV of process_sd")
    index_sd_prior: FreePrior | None = Field(
        None, description="State space: median and CV of each index's log error, beyond what its own CVs state"
    )

    @model_validator(mode="after")
    def _method_applies(self) -> Self:
        """Refuse a method that the model lacks, priors that need the state-space method, and two priors on r."""
        problems = []
        if self.method == "state-space":
            if family_of(self.model) != "production":
                problems.append(f"method does not apply to the {self.model} model. Leave it out.")
        else:
            remedy = 'needs method = "state-space". Add that, or leave it out.'
            for key in FitOptions.model_fields:
                value = getattr(self, key)
                if callable(value):
                    problems.append(f"{key} as a log density {remedy}")
                elif value and key in _STATE_SPACE_KEYS:
                    problems.append(f"{key} {remedy}")
        if self.resilience and self.r_prior:
            problems.append("resilience and r_prior are both given, and each sets the prior on r. Keep one.")
        Problems(problems).refuse()
        return self


def has_free_shape(options: AssessmentOptions) -> bool:
    """Return whether the fit estimates the Pella-Tomlinson shape p."""
    return options.model == "pella" and options.p is None


def highest_r(options: AssessmentOptions) -> float:
    """Return the highest growth rate that a fit may find."""
    if options.step == "continuous":
        return 3.0
    if options.model == "fox":
        return 0.9  # Fox's FMSY is r itself, and a harvest rate must stay under 1.
    return 1.8  # An annual step oscillates above r = 2.
