"""The stock of a run in any year: its groups, their numbers, their biology, and how each fleet meets them.

Arrays are (groups, seasons, ages), or (groups, ages).
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mse._base.arrays import Array
from mse._base.errors import InputError
from mse.data.formats.synthesis import ByAge, Table, unreadable
from mse.importing.synthesis.run import Fleet, Run, not_converged

MAX_GROUPS = 64
_SEXES = {1: "female", 2: "male"}


@dataclass(frozen=True, order=True)
class Morph:
    """Fish of one sex, growth pattern, settlement and platoon, in one area."""

    number: int
    area: int
    sex: int
    pattern: int
    settlement: int
    platoon: int


class Fates(NamedTuple):
    """The fractions of what a fleet catches that are landed and that die, by group, season and age."""

    landed: Array
    dead: Array
    landed_by_weight: Array
    dead_by_weight: Array


class _Distribution(NamedTuple):
    """How a report says that the recruits settle, with a value for each group."""

    fractions: Array
    delays: Array
    """The time from the start of its season until the group settles."""


def ratio(top: Array, bottom: Array, otherwise: Array | float) -> Array:
    """Return top over bottom, with `otherwise` where the bottom is not above 0."""
    return np.where(bottom > 0, top / np.where(bottom > 0, bottom, 1), otherwise)


class GroupedStock:
    """The stock of a run, with one group for each morph in each area where it lives."""

    def __init__(self, run: Run) -> None:
        self.run = run
        report = run.report
        table = report.needed("NUMBERS_AT_AGE", "Area", "Morph", "0")
        self.ages = table.ages
        self._numbers = table.by_age("Area", "Morph", "Yr", "Seas", "Beg/Mid")
        if not 2 <= self.ages <= 200:
            raise InputError(f"has {self.ages} ages, but mse holds from 2 to 200. Use a model with fewer.")
        self._selex = self._by_age(report.needed("AGE_SELEX", "Factor", "0"), "Factor", "Fleet", "Yr", "Seas", "Morph")
        self.morphs = _morphs(table)
        # Most morphs of a model with areas never live in most of them.
        lived = sum(self.numbers(year).sum(axis=(1, 2)) for year in (run.virgin, run.last))
        self.morphs = [morph for morph, fish in zip(self.morphs, np.ravel(lived), strict=True) if fish > 0]
        if not self.morphs or not self.numbers(run.last).any():
            raise not_converged("it has no fish")
        if len(self.morphs) > MAX_GROUPS:
            raise InputError(
                f"has {len(self.morphs)} combinations of area, sex, growth pattern, settlement and platoon, but mse "
                f"holds at most {MAX_GROUPS}. Use a version of the model with fewer platoons."
            )
        self.females = np.array([morph.sex == 1 for morph in self.morphs])[:, None]

    def _by_age(self, table: Table, *keys: str) -> ByAge:
        """Return a table's rows under the columns `keys`, and refuse it if its ages are not those of the numbers."""
        if table.ages != self.ages:
            raise unreadable(table.section, f"has {table.ages} ages, and NUMBERS_AT_AGE {self.ages}")
        return table.by_age(*keys)

    def _gathered(self, row: Callable[[Morph, int], Array | None]) -> Array | None:
        """Return `row(morph, season)` for all, as (groups, seasons, ages), or None if any is absent or no amount."""
        rows = [row(morph, season) for morph in self.morphs for season in self.run.seasons]
        if any(each is None or not ((each > -1e-6) & (each < 1e18)).all() for each in rows):
            return None
        return np.maximum(np.array(rows), 0).reshape(len(self.morphs), len(self.run.seasons), self.ages)

    @cached_property
    def names(self) -> list[str]:
        """The name of each group, from what tells it from the others, such as "female, area 2"."""
        has_sexes = self._several("sex")
        parts = [part for part in ("pattern", "settlement", "platoon", "area") if self._several(part)]
        names = []
        for morph in self.morphs:
            words = [f"{part} {getattr(morph, part)}" for part in parts]
            if has_sexes and morph.sex in _SEXES:
                words.insert(0, _SEXES[morph.sex])
            names.append(", ".join(words) or "all")
        return names

    def _several(self, part: str) -> bool:
        """Return whether the groups differ in one attribute of `Morph`, such as "sex"."""
        return len({getattr(morph, part) for morph in self.morphs}) > 1

    # Numbers and settlement

    def numbers(self, year: int, when: str = "B") -> Array:
        """Return the numbers at the beginning (B) or middle (M) of each season.

        They are 0 in a forecast that was not made.
        """
        found = self._gathered(lambda morph, season: self._numbers.get(morph.area, morph.number, year, season, when))
        if found is not None:
            return found
        if year > self.run.last:
            return np.zeros((len(self.morphs), len(self.run.seasons), self.ages))
        keys = [(morph.area, morph.number, year, season, when) for morph in self.morphs for season in self.run.seasons]
        if not all(key in self._numbers.rows for key in keys):
            raise unreadable("NUMBERS_AT_AGE", f"lacks rows for {year}")
        raise not_converged(f"its numbers at age in {year} are not all finite and positive")

    @cached_property
    def settlement(self) -> list[tuple[int, int]]:
        """The age and season, both from 0, at which each group's morph first has fish in any area."""
        virgin = self.numbers(self.run.virgin)
        morph_numbers = np.array([morph.number for morph in self.morphs])
        settlement = []
        for number in morph_numbers:
            through_life = virgin[morph_numbers == number].sum(axis=0).T.ravel()  # Season by season, from age 0.
            settlement.append(divmod(int(np.argmax(through_life > 0)), len(self.run.seasons)))
        return settlement

    def settled(self, season: int) -> Array:
        """Return a mask, as (groups, ages), of the fish that have settled by a season, which is counted from 0."""
        youngest = [age if season >= settling_season else age + 1 for age, settling_season in self.settlement]
        return np.array([np.arange(self.ages) >= age for age in youngest])

    def shares(self, r0: float, year: int) -> Array:
        """Return each group's settlers for each recruit, in the benchmark or another year.

        `r0` is the virgin recruits.
        """
        shares = self._at_settlement(self.numbers(self.run.virgin)) / r0
        first = self._distribution("RECRUITMENT_DIST")
        benchmark = self._distribution("RECRUITMENT_DIST_Bmark")
        if first is None or year == self.run.first:
            return shares
        if benchmark is not None and benchmark.fractions.any() and first.fractions.any():
            change = ratio(benchmark.fractions / benchmark.fractions.sum(), first.fractions / first.fractions.sum(), 1)
            shares = shares * change
        # Those that settle within a season are counted from its start, and so are raised by the mortality until then.
        extra_mortality = self.natural_mortality(year) - self.natural_mortality(self.run.virgin)
        return shares * np.exp(first.delays * self._at_settlement(extra_mortality))

    def _at_settlement(self, values: Array) -> Array:
        """Return each group's value, out of (groups, seasons, ages), at the season and age at which it settles."""
        return np.array([values[group, season, age] for group, (age, season) in enumerate(self.settlement)])

    def _distribution(self, section: str) -> _Distribution | None:
        """Return how the recruits settle according to a section of the report, or None if it has no usable table."""
        table = self.run.report.table(section, "G_pattern", "settle_timing#", "Area", "Time_w/in_seas")
        if table is None:
            return None
        if "recr_dist_F" in table:
            females = "recr_dist_F"
            males = "recr_dist_M" if "recr_dist_M" in table else females
        elif "Frac/sex" in table:
            females = males = "Frac/sex"
        else:
            return None

        keys = zip(*(table.whole(name) for name in ("G_pattern", "settle_timing#", "Area")), strict=True)
        rows = {key: row for row, key in enumerate(keys)}
        fractions = np.zeros(len(self.morphs))
        delays = np.zeros(len(self.morphs))
        for group, morph in enumerate(self.morphs):
            row = rows.get((morph.pattern, morph.settlement, morph.area))
            if row is not None:
                fractions[group] = table.values(males if morph.sex > 1 else females)[row]
                delays[group] = table.values("Time_w/in_seas")[row]
        is_usable = (fractions >= 0).all() and ((delays >= 0) & (delays <= 1)).all()
        return _Distribution(fractions, delays) if is_usable else None

    @cached_property
    def moves(self) -> dict[tuple[int, int], Array]:
        """The fraction that moves from one group to another, by season and age, as in the last year.

        Keys are (from, to).
        """
        table = self.run.report.table("MOVEMENT", "Source_area", "Dest_area", "0")
        if table is None or not table.lines:
            if self.run.labelled("moveparm"):
                raise self.run.report.lacking("MOVEMENT")
            return {}
        rates = self._by_age(table, "Seas", "GP", "Source_area", "Dest_area")
        moves = {}
        for source, morph in enumerate(self.morphs):
            for target, other in enumerate(self.morphs):
                if other.number == morph.number and target != source:
                    rows = [rates.get(season, morph.pattern, morph.area, other.area) for season in self.run.seasons]
                    moves[source, target] = np.array([np.zeros(self.ages) if row is None else row for row in rows])
        if not all(((each >= 0) & (each <= 1)).all() for each in moves.values()):
            raise unreadable("MOVEMENT", "has a rate that is not a fraction")
        # Rounding may take the sum of those that leave just over 1.
        leaving = {source: sum(each for key, each in moves.items() if key[0] == source) for source, _ in moves}
        return {key: each / np.maximum(leaving[key[0]], 1) for key, each in moves.items() if each.any()}

    # Biology

    def _first_of(self, what: str, found: Iterable[Array | None]) -> Array:
        """Return the first of the candidates that is present and not all 0, or refuse the report for lacking `what`."""
        for values in found:
            if values is not None and values.any():
                return values
        raise self.run.report.lacking(what)

    def _stand_ins(self, year: int) -> list[int]:
        """Return the years to look for, in order, when a year is wanted that may not be printed."""
        run = self.run
        return [run.first] if year == run.virgin else list(dict.fromkeys([year, run.last]))

    def natural_mortality(self, year: int) -> Array:
        """Return natural mortality by group, season and age, as a rate for twelve months.

        It comes from the report's table for that year or, failing any, from how the virgin stock's numbers fall in a
        season.
        """
        run = self.run
        # Older versions have one table for the benchmark, one for the start and one for the last year.
        ending = {run.benchmark: "_Bmark", run.virgin: "", run.first: ""}.get(year, "_endyr")

        def candidates() -> Iterable[Array | None]:
            """Yield the mortality from each source in turn, best first, with None where a source lacks it."""
            for section in dict.fromkeys(f"Natural_Mortality{end}" for end in (ending, "")):
                if rates := self._mortalities.get(section):
                    yield from (self._mortality_in(rates, each) for each in (year, *self._stand_ins(year)))
            start = self.numbers(run.virgin)
            middle = self.numbers(run.virgin, "M")
            run.note("Natural mortality is that of the virgin stock, as the report has no table of it.")
            yield np.maximum(np.log(ratio(start, middle, 1)), 0) * 2 / run.durations[:, None]

        return self._first_of("Natural_Mortality", candidates())

    @cached_property
    def _mortalities(self) -> dict[str, ByAge]:
        """The tables of natural mortality that the report has, by section."""
        found = {}
        for section in ("Natural_Mortality", "Natural_Mortality_Bmark", "Natural_Mortality_endyr"):
            if (table := self.run.report.table(section, "Bio_Pattern", "Settlement", "0")) and table.lines:
                dated = ("Area", "Yr") if "Yr" in table else ()
                found[section] = self._by_age(table, "Bio_Pattern", "Sex", "Settlement", "Seas", *dated)
        return found

    def _mortality_in(self, rates: ByAge, year: int) -> Array | None:
        """Return a year's natural mortality from one table, or None if it lacks it.

        One without years serves for any.
        """
        has_years = len(next(iter(rates.rows))) > 4
        if has_years:
            return self._gathered(
                lambda morph, season: rates.get(morph.pattern, morph.sex, morph.settlement, season, morph.area, year)
            )
        return self._gathered(lambda morph, season: rates.get(morph.pattern, morph.sex, morph.settlement, season))

    @cached_property
    def spawning_season(self) -> int:
        """The season of spawning, counted from 1."""
        seasons = {key[3] for key in self._selex.rows if key[0] == "Fecund"}
        if len(seasons) != 1 or not seasons <= set(self.run.seasons):
            raise self.run.report.lacking("Fecund rows in AGE_SELEX")
        return int(seasons.pop())

    def fecundity(self, year: int) -> Array:
        """Return the mean spawning output of a fish, mature or not, as (groups, ages). It is 0 for males."""
        run = self.run
        season = self.spawning_season
        if year > run.last and run.weights_are_data and run.release in (15, 16):
            year = run.last  # These versions print the forecast's wrongly.

        def printed(year: int) -> Array | None:
            """Return the fecundity that is printed for just that year, or None."""
            males = np.zeros(self.ages)
            rows = self._gathered(
                lambda morph, _: males if morph.sex > 1 else self._selex.get("Fecund", "NA", year, season, morph.number)
            )
            return None if rows is None else rows[:, 0]

        return self._first_of("Fecund rows in AGE_SELEX", map(printed, self._stand_ins(year)))

    def maturity(self, year: int) -> Array:
        """Return the maturity by age: the printed one if it is credible, or else output per weight as a share of its
        highest.

        It serves only to split `fecundity` in two, so that a user may replace either part.
        """
        table = self.run.report.table("Biology_at_age_in_endyr", "Morph", "Len_Mat", "Age_Mat")
        output = self.fecundity(year)
        group = int(np.argmax(output.sum(axis=1)))
        relative = ratio(output[group], self.weight(year)[group], 0)
        mature = ratio(relative, relative.max(), 1)
        if table and not self.run.weights_are_data:
            is_of_morph = table.values("Morph") == self.morphs[group].number
            wanted = is_of_morph & (table.values("Seas") == self.spawning_season)
            printed = (table.values("Len_Mat") * table.values("Age_Mat"))[wanted]
            # The columns hold other things where maturity or fecundity is given by age.
            fits = len(printed) == self.ages and 0.6 < printed.max() <= 1.001
            if fits and (printed >= mature * 1e-3).all():
                mature = np.minimum(printed, 1)
        return np.where(output.any(axis=0), np.maximum(mature, 1e-9), 0)

    def weight(self, year: int) -> Array:
        """Return the weights at the start of a year, as (groups, ages).

        They come from the table of weights, or else from biomass over numbers, or else from the first fleet's catch.
        """

        def candidates() -> Iterable[Array | None]:
            """Yield the weights from each source in turn, best first, with None where a source lacks them."""
            if weights := self._weights:
                # Older versions print only the years in which growth changes.
                for each in (year, *range(self._assessed(year), self.run.first - 1, -1)):
                    yield self._weight_in(weights, each)
            if table := self.run.report.table("BIOMASS_AT_AGE", "Area", "Morph", "0"):
                rows = self._by_age(table, "Area", "Morph", "Yr", "Seas", "Beg/Mid")
                known = self._assessed(year)
                biomass = self._gathered(lambda morph, season: rows.get(morph.area, morph.number, known, season, "B"))
                yield None if biomass is None else self._by_morph(biomass, self.numbers(known))
            self.run.note("Biomass is counted at the first fleet's weights, as the report has none for the stock.")
            yield self.of_fleet("bodywt", self.run.fishing[0], year)

        return self._first_of("MEAN_BODY_WT(Begin)", candidates())[:, 0]

    def _weight_in(self, weights: ByAge, year: int) -> Array | None:
        """Return the weights of a year's first season from the table of weights, or None if it lacks that year."""
        return self._gathered(lambda morph, _: weights.get(morph.number, year, 1))

    def _assessed(self, year: int) -> int:
        """Return the year itself if it was assessed, and otherwise the last that was."""
        return year if year in self.run.years else self.run.last

    def _by_morph(self, biomass: Array, numbers: Array) -> Array:
        """Return biomass over numbers, with each morph's fish pooled over areas, as some may lack an age."""
        same = np.array([[a.number == b.number for b in self.morphs] for a in self.morphs], dtype=float)
        return ratio(np.tensordot(same, biomass, 1), np.tensordot(same, numbers, 1), 0)

    @cached_property
    def _weights(self) -> ByAge | None:
        table = self.run.report.table("MEAN_BODY_WT(Begin)", "Morph", "Yr", "0")
        return self._by_age(table, "Morph", "Yr", "Seas") if table else None

    # Fleets

    def printed(self, factor: str, fleet: Fleet, year: int) -> Array | None:
        """Return a fleet's rows of AGE_SELEX for one factor and year, by group, season and age, or else None."""

        def row(morph: Morph, season: int) -> Array | None:
            values = self._selex.get(factor, fleet.number, year, season, morph.number)
            # The mean weight of an age that is never caught is 0 over 0.
            return np.nan_to_num(values) if values is not None and factor == "bodywt" else values

        return self._gathered(row)

    def of_fleet(self, factor: str, fleet: Fleet, year: int) -> Array:
        """Return a fleet's "Asel2", which is selectivity with that by length included, or its "bodywt", in a year.

        Where that year's is absent or 0 throughout, the last year's stands in.
        """
        printed = [self.printed(factor, fleet, each) for each in self._stand_ins(year)]
        found = [values for values in printed if values is not None]
        if not found:
            raise self.run.report.lacking(f"usable {factor} rows in AGE_SELEX for {fleet.name}")
        return next((each for each in found if each.any()), found[0])

    def within(self, fleet: Fleet) -> Array:
        """Return a mask of the groups in a fleet's area, as (groups, 1, 1)."""
        return np.array([morph.area == fleet.area for morph in self.morphs])[:, None, None]

    def fates(self, fleet: Fleet) -> Fates:
        """Return the fractions of what a fleet catches that are landed and that die.

        They are printed for one year only, with that year's selectivity in them, which the ratios take out.
        """

        def printed(factor: str) -> Array:
            """Return the fleet's rows for one factor, and refuse the report if it lacks them."""
            found = None if self._fates_year is None else self.printed(factor, fleet, self._fates_year)
            if found is None:
                raise self.run.report.lacking(f"usable {factor} rows in AGE_SELEX for {fleet.name}")
            return found

        def share(part: str, whole: str) -> Array:
            return np.minimum(ratio(printed(part), printed(whole), 1), 1)

        landed = share("sel*ret_nums", "sel_nums")
        dead = share("dead_nums", "sel_nums")
        landed_by_weight = share("sel*ret*wt", "sel*wt")
        dead_by_weight = share("dead*wt", "sel*wt")
        return Fates(np.minimum(landed, dead), dead, np.minimum(landed_by_weight, dead_by_weight), dead_by_weight)

    @cached_property
    def _fates_year(self) -> int | None:
        """The one year for which retention and discard mortality are printed, or None."""
        return next((key[2] for key in self._selex.rows if key[0] == "dead_nums" and isinstance(key[2], int)), None)


def _morphs(table: Table) -> list[Morph]:
    """Return every morph in every area that the table of numbers at age lists, in order."""
    columns = [table.whole(name) for name in ("Morph", "Area", "Sex", "Bio_Pattern", "Settlement", "Platoon")]
    if "BirthSeas" not in table:  # Then the column called Settlement holds its season.
        seasons = sorted(set(columns[4]))
        columns[4] = [seasons.index(season) + 1 for season in columns[4]]
    morphs = sorted(Morph(*row) for row in set(zip(*columns, strict=True)))
    if len({(morph.number, morph.area) for morph in morphs}) < len(morphs):
        raise unreadable("NUMBERS_AT_AGE", "describes a morph in two ways")
    return morphs
