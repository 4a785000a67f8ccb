"""A run of Stock Synthesis: its calendar, fleets, estimates and history."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mse._base.arrays import Array
from mse._base.errors import InputError
from mse._base.numbers import number
from mse.data.formats.synthesis import Report, Table, unreadable, value_of

# The program's codes for the kinds of fleet.
CATCH = 1
BYCATCH = 2
PREDATOR = 4

DOUBTFUL_GRADIENT = 0.01
"""The final gradient beyond which a run earns a caution."""

USUAL_SPR = 0.4
"""The spawning potential that is taken for MSY where a run prints none."""
IN_TIME = r".*(_blk|_dev|_env|_trend)"
"""What follows a parameter's label, in the label of another that makes it change over the years."""
_OLDER_LABELS = {"spb_": "ssb_", "totyield_": "dead_catch_", "fstd_": "annf_"}


@dataclass(frozen=True)
class Fleet:
    number: int
    name: str
    kind: int
    area: int
    survey_units: int


@dataclass(frozen=True)
class PrintedEstimate:
    """A parameter or a derived quantity, with its standard error."""

    value: float
    sd: float
    """0 if it was fixed, or the run has no Hessian."""

    @property
    def cv(self) -> float:
        return self.sd / self.value if self.value > 0 else 0.0


def not_converged(sign: str) -> InputError:
    """Return the error for a run that did not converge. `sign` is a clause that says what shows it."""
    return InputError(f"is from a run that did not converge: {sign}. Fit the model again.")


class Run:
    """What a report says of its run as a whole.

    `notes` gathers a sentence for each way in which the model will differ from the assessment.
    """

    def __init__(self, report: Report) -> None:
        self.report = report
        self.notes: list[str] = []
        series = report.needed("TIME_SERIES", "Area", "Yr", "Era")
        self._series = series
        self._columns: dict[str, Array] = {}
        """The columns of the time series that have been read so far."""
        self._years = np.array(series.whole("Yr"))
        self._seasons = np.array(series.whole("Seas"))
        years = sorted(set(self._years[np.array(series.words("Era")) == "TIME"].tolist()))
        if not years or years[-1] - years[0] >= len(years):
            raise unreadable("TIME_SERIES", "does not have every year")
        self.first = years[0]
        self.last = years[-1]
        self.years = range(self.first, self.last + 1)
        self.benchmark = self.first - 3
        """The year under which the benchmark's averages are printed."""
        self.virgin = self.first - 2
        """The year under which the virgin stock is printed."""
        self.durations = np.array(report.after("DEFINITIONS", "Season_Durations"))
        """The seasons' lengths in years. They add up to less than 1 where the model counts seasons as its years."""
        if "DEFINITIONS" not in report:
            raise report.lacking("DEFINITIONS")
        if set(self._seasons) != set(range(1, len(self.durations) + 1)) or not (self.durations > 0).all():
            raise unreadable("DEFINITIONS", "does not give the length of each season")
        self.seasons = range(1, len(self.durations) + 1)
        self.lengths = self.durations / self.durations.sum()
        """The seasons' lengths as shares of the model's year."""
        self.starts = np.cumsum(self.lengths) - self.lengths
        self.pope = any(name.startswith("Hrate:") for name in series.header)
        """Whether catches are taken by Pope's approximation, and not by Baranov's equation."""
        self.fleets = _fleets(report)
        self.fishing = [fleet for fleet in self.fleets if fleet.kind in (CATCH, BYCATCH)]
        self.parameters = _estimates(report.needed("PARAMETERS", "Label", "Value"), "Parm_StDev")
        self.derived = _estimates(report.needed("DERIVED_QUANTITIES", "Label", "Value"), "StdDev")

    def note(self, sentence: str) -> None:
        """Record a way in which the model will differ from the assessment, unless it is already recorded."""
        if sentence not in self.notes:
            self.notes.append(sentence)

    @property
    def release(self) -> int:
        """The 22 of 3.30.22. A version without such a number counts as the newest."""
        found = re.match(r"3\.30\.(\d+)", self.report.version)
        return int(found[1]) if found else 99

    @property
    def last_fitted(self) -> int:
        """The last year whose surveys and samples were fitted. It is before the last in a retrospective peel."""
        stated = self.report.after("DEFINITIONS", "Retro_year")
        return int(stated[0]) if stated and self.first <= stated[0] < self.last else self.last

    @property
    def gradient(self) -> float:
        """The size of the fit's final gradient, or 0 if the report does not give it."""
        found = re.search(r"(?m)^Convergence_Level: *(\S+)", self.report.opening)
        return abs(value_of(found[1], "Convergence_Level")) if found else 0.0

    @cached_property
    def weights_are_data(self) -> bool:
        """Whether the weights at age were given as data, and do not come from a growth curve."""
        stated = self.report.after("DEFINITIONS", "Empirical_wt_at_age(0,1)")
        return bool(stated[0]) if stated else "wtatage" in self.report.text("MEAN_BODY_WT(Begin)")[:200]

    def refuse_unsupported(self) -> None:
        """Refuse a run with sex change or a predator, which the age model cannot hold, or with no fishing fleet."""
        remedy = "which mse cannot hold. Use a version of the model without"
        if self.labelled(r"herm"):
            raise InputError(f"has sex change (hermaphroditism), {remedy} it.")
        # Before predators came, type 4 was for a fleet that is to be ignored.
        predators = [fleet.name for fleet in self.fleets if fleet.kind == PREDATOR and self.release >= 18]
        if predators or self.labelled(r"m2_pred"):
            named = f" ({predators[0]})" if predators else ""
            raise InputError(f"has a predator fleet{named}, {remedy} it.")
        if not self.fishing:
            raise InputError("has no fishing fleet, so there is nothing to manage. Check that it is the right file.")

    def labelled(self, pattern: str) -> list[str]:
        """Return the labels of the parameters, in lower case, whose start matches a regular expression."""
        return [label for label in self.parameters if re.match(pattern, label)]

    def printed(self, *labels: str) -> float | None:
        """Return the first of some derived quantities that was worked out, or None.

        Those that were not are absent, or 0.
        """
        found = (self.derived[label.lower()].value for label in labels if label.lower() in self.derived)
        return next((value for value in found if value > 0), None)

    def series(self, column: str, year: int, area: int | None = None) -> Array:
        """Return a year of the time series by season, in one area or summed over all."""
        if column not in self._columns:
            values = self._series.values(column)
            blank = np.array(self._series.words(column)) == "_"
            self._columns[column] = np.where(blank, 0, values)
        rows = self._years == year
        if area is not None:
            rows &= np.array(self._series.whole("Area")) == area
        totals = np.bincount(self._seasons[rows] - 1, self._columns[column][rows], len(self.seasons)).astype(float)
        usable = (totals > -1e-6) & (totals < 1e18)
        if year in self.years and not usable.all():
            raise not_converged(f"its {column} in {year} is {number(totals[~usable][0])}")
        return np.where(totals > 0, totals, 0)

    def spawning(self, year: int, area: int | None = None) -> float:
        """Return a year's spawning output, in one area or in all."""
        return float(self.series("SpawnBio", year, area).sum())

    def f(self, year: int) -> Array:
        """Return a year's F as (fishing fleets, seasons): a yearly rate, or with Pope's approximation a fraction."""
        measure = "Hrate" if self.pope else "F"
        return np.array([self.series(f"{measure}:_{fleet.number}", year) for fleet in self.fishing])

    def effort(self, f: Array) -> Array:
        """Return each fleet's F over a whole year, from F as (fishing fleets, seasons)."""
        return (f * (1 if self.pope else self.durations)).sum(axis=1)

    def dead_catch(self, year: int) -> float:
        """Return the weight of all the fish that the fleets killed in a year, landed or not."""
        return float(sum(self.series(f"dead(B):_{fleet.number}", year).sum() for fleet in self.fishing))

    def recruits(self, year: int) -> float:
        """Return a year's recruits, from the first of three tables that gives them."""
        return self.printed(f"Recr_{year}") or self.recruitment("pred_recr").get(year) or self._settled(year)

    def _settled(self, year: int) -> float:
        """Return the fish of age 0 that the time series has in a year."""
        return float(self.series("Recruit_0", year).sum())

    def recruitment(self, column: str) -> dict[int, float]:
        """Return the amounts above 0 in a column of the table of spawners and recruits, by year."""
        return {year: value for year, value in self.spawn_recruit(column).items() if value > 0}

    def spawn_recruit(self, column: str) -> dict[int, float]:
        """Return the values in a column of the table of spawners and recruits, by year, without the gaps."""
        table = self.report.table("SPAWN_RECRUIT", "Yr", "exp_recr")
        if table is None or column not in table:
            return {}
        pairs = zip(table.words("Yr"), table.words(column), strict=True)
        values = {int(year): _number_or_nan(word) for year, word in pairs if re.fullmatch(r"[0-9]{1,6}", year)}
        return {year: value for year, value in values.items() if np.isfinite(value)}


def _estimates(table: Table, spread: str) -> dict[str, PrintedEstimate]:
    """Return a table's estimates by label, in lower case and today's spelling. `spread` names its standard errors."""
    found: dict[str, PrintedEstimate] = {}
    sds = table.words(spread) if spread in table else ["_"] * len(table.lines)
    for label, value, sd in zip(table.words("Label"), table.words("Value"), sds, strict=True):
        label = label.lower()
        for old, new in _OLDER_LABELS.items():
            if label.startswith(old):
                label = new + label.removeprefix(old)
        found.setdefault(label, PrintedEstimate(_number_or_nan(value), max(0.0, _number_or_nan(sd))))
    return found


def _number_or_nan(word: str) -> float:
    """Return a word as a number, or NaN if it is none. Some labels have spaces, which put words among the numbers."""
    try:
        return value_of(word, "")
    except InputError:
        return np.nan


def _fleets(report: Report) -> list[Fleet]:
    """Return the run's fleets. A name that is shared, or is "all", is followed by the fleet's number."""
    if table := report.table("DEFINITIONS", "Fleet", "fleet_type", "area"):
        kinds, areas, units = (table.whole(name) for name in ("fleet_type", "area", "survey_units"))
        rows = list(zip(table.whole("Fleet"), table.words("Fleet_name"), kinds, areas, units, strict=True))
    else:  # Until 3.30.12: type, timing, area, others, the survey's units and error, and then the name.
        pattern = r"(?m)^ *(\d) +\S+ +(\d\d?) [^#\n]* (\d\d?) +\S+ +# *Fleet:_(\d{1,4})_ +(\S+)"
        found = re.findall(pattern, report.text("DEFINITIONS"))
        rows = [(int(place), name, int(kind), int(area), int(units)) for kind, area, units, place, name in found]
    if not rows:
        raise unreadable("DEFINITIONS", "does not list the fleets")
    names = [row[1] for row in rows]
    return [
        Fleet(place, name if names.count(name) == 1 and name != "all" else f"{name} {place}", *rest)
        for place, name, *rest in rows
    ]
