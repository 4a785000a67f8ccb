"""What a statistic's heading must say wherever it is shown: the level that it is measured against, and its years.

A window counts years of fishing, and a statistic looks at the stock that each of those years leaves. Trajectories and
plots give that stock to the following year, unless it spawns late in the same one, and so does every heading.

`about` is the saved description of a study, and `info` that of one of its metrics.
"""

from dataclasses import dataclass

from mse.evaluation.results.archive import About, ModelInfo
from mse.metrics.base import MetricInfo
from mse.metrics.stock import RiskEver, YearsToRecover
from mse.models.scales import VARIABLES, Scale, level_in_words

RISKS = {"risk_ever": "at least once", "risk_worst_year": "in the worst year", "risk_mean": "in an average year"}
RECOVERIES = ("p_recovered", "years_to_recover")
OF_THE_STOCK = (*RISKS, *RECOVERIES, "p_overfished", "lowest_biomass", "final_biomass")
"""The kinds of statistic that look at the stock alone."""


@dataclass(frozen=True)
class Level:
    """A limit or a target on spawning biomass."""

    value: float
    scale: Scale
    amount: str
    """The value with its unit, such as "0.4 BMSY" or "207,000 t"."""
    name: str = ""
    """What the study calls it, such as "Blim"."""

    @property
    def words(self) -> str:
        return f"{self.amount} ({self.name})" if self.name else self.amount

    @property
    def variable(self) -> str:
        return VARIABLES[self.scale]

    def over_bmsy(self, info: ModelInfo) -> float:
        """Return the level as a multiple of BMSY, for the model as it was declared."""
        points = info.reference_points
        unit = {"bmsy": points["b_msy"], "b0": points["b0"], "absolute": 1}[self.scale]
        return self.value * unit / points["b_msy"]


def level_of(about: About, info: MetricInfo) -> Level:
    """Return the limit of a risk, or the target of a recovery. A limit that is named once has that name throughout."""
    value, scale = _value_and_scale(info)
    amount = level_in_words(value, scale)
    if scale == "absolute":
        amount = f"{amount} {about.spawning_unit}".rstrip()
    if info.kind not in RISKS:
        return Level(value, scale, amount)
    alike = (other for other in _named_risks(about) if _value_and_scale(other) == (value, scale))
    name = info.options.get("limit_name") or next((other.options["limit_name"] for other in alike), "")
    return Level(value, scale, amount, name)


def limit_in_brief(about: About, info: MetricInfo) -> str:
    """Return the name of a risk's limit, or its amount if it has no name that is its alone."""
    limit = level_of(about, info)
    namesakes = {_value_and_scale(other) for other in _named_risks(about) if other.options["limit_name"] == limit.name}
    return limit.name if len(namesakes) == 1 else limit.words


def named_limits(about: About) -> list[str]:
    """Return a sentence for each limit that has a name, which gives its amount."""
    return [f"{limit.name[0].upper()}{limit.name[1:]} is {limit.amount}." for limit in limits_with_names(about)]


def limits_with_names(about: About) -> list[Level]:
    """Return the distinct limits to which the study gives a name, such as Blim."""
    return list(dict.fromkeys(level_of(about, info) for info in _named_risks(about)))


def _named_risks(about: About) -> list[MetricInfo]:
    return [info for info in about.metrics.values() if info.kind in RISKS and "limit_name" in info.options]


def _value_and_scale(info: MetricInfo) -> tuple[float, Scale]:
    """Return a risk's limit or a recovery's target, and what it is a multiple of, with defaults filled in."""
    if info.kind in RISKS:
        value = info.options.get("limit", RiskEver.model_fields["limit"].default)
    else:
        value = info.options.get("target", YearsToRecover.model_fields["target"].default)
    return value, info.options.get("relative_to", "bmsy")


def has_window(about: About, info: MetricInfo) -> bool:
    """Return whether a statistic leaves out some years of the projection."""
    return info.window != (1, about.years)


def years_scored(about: About, info: MetricInfo) -> str:
    """Return the years that a statistic looks at, dated as they are in the trajectories."""
    first, last = info.window
    shift = about.spawning_shift
    if info.kind == "final_biomass":
        return _span(about, last + shift, last + shift)
    if info.kind in OF_THE_STOCK:
        return _span(about, first + shift, last + shift)
    if info.kind == "p_green" and shift:
        return f"fishing in {_span(about, first, last)}, stock in {_span(about, first + shift, last + shift)}"
    return _span(about, first, last)


def _span(about: About, first: int, last: int) -> str:
    """Return years of the projection, which are counted from 1, as calendar years if the study has any."""
    if about.first_year == 1:
        return f"year {first}" if first == last else f"years {first}–{last}"
    shift = about.first_year - 1
    return str(first + shift) if first == last else f"{first + shift}–{last + shift}"


def subheading(about: About, info: MetricInfo) -> str:
    """Return what a statistic's name leaves unsaid about the stock: the limit of a risk, and the years of a window."""
    parts = []
    if info.kind in RISKS:
        parts.append(f"B < {limit_in_brief(about, info)}")
    if info.kind in OF_THE_STOCK and has_window(about, info):
        parts.append(years_scored(about, info))
    return ", ".join(parts)
