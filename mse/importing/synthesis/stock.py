"""The stock of a run in any year: its groups, their numbers, their biology, and how each fleet meets them.

Arrays are (groups, seasons, ages), or (groups, ages).
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mse._base.arrays import Array
from mse._base.errors import InputError
from mse.data.formats.synthesis import ByAge, Table, unreadable
from mse.importing.synthesis.run import Fleet, Run, not_converged

MAX_GROUPS = 64


@dataclass(frozen=True, order=True)
class Morph:
    """Fish of one sex, growth pattern, settlement and platoon, in one area."""

    number: int
    area: int
    sex: int
    pattern: int
    settlement: int
    platoon: int


def ratio(top: Array, bottom: Array, otherwise: Array | float) -> Array:
    return np.where(bottom > 0, top / np.where(bottom > 0, bottom, 1), otherwise)


class Stock:
    def __init__(self, run: Run) -> None:
        self.run, report = run, run.report
        table = report.needed("NUMBERS_AT_AGE", "Area", "Morph", "0")
        self.ages, self._numbers = table.ages, table.by_age("Area", "Morph", "Yr", "Seas", "Beg/Mid")
        if not 2 <= self.ages <= 200:
            raise InputError(f"has {self.ages} ages, but mse holds from 2 to 200. Use a model with fewer.")
        self._selex = self._checked(report.needed("AGE_SELEX", "Factor", "0"), "Factor", "Fleet", "Yr", "Seas", "Morph")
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

    def _checked(self, table: Table, *keys: str) -> ByAge:
        if table.ages != self.ages:
            raise unreadable(table.section, f"has {table.ages} ages, and NUMBERS_AT_AGE {self.ages}")
        return table.by_age(*keys)

    def _gathered(self, row: Callable[[Morph, int], Array | None]) -> Array | None:
        """None unless every row is there, and holds amounts."""
        rows = [row(morph, season) for morph in self.morphs for season in self.run.seasons]
        if any(each is None or not ((each > -1e-6) & (each < 1e18)).all() for each in rows):
            return None
        return np.maximum(np.array(rows), 0).reshape(len(self.morphs), len(self.run.seasons), self.ages)

    @cached_property
    def names(self) -> list[str]:
        parts = [part for part in ("pattern", "settlement", "platoon", "area") if self._several(part)]
        sexes = {1: ["female"], 2: ["male"]} if self._several("sex") else {}
        words = [[*sexes.get(m.sex, ()), *(f"{part} {getattr(m, part)}" for part in parts)] for m in self.morphs]
        return [", ".join(each) or "all" for each in words]

    def _several(self, part: str) -> bool:
        return len({getattr(morph, part) for morph in self.morphs}) > 1

    # Numbers and settlement

    def numbers(self, year: int, when: str = "B") -> Array:
        """At the beginning (B) or middle (M) of each season. A forecast that was not made has none."""
        found = self._gathered(lambda morph, season: self._numbers.get(morph.area, morph.number, year, season, when))
        if found is None and year <= self.run.last:
            if not all(
                (m.area, m.number, year, s, when) in self._numbers.rows for m in self.morphs for s in self.run.seasons
            ):
                raise unreadable("NUMBERS_AT_AGE", f"lacks rows for {year}")
            raise not_converged(f"its numbers at age in {year} are not all finite and positive")
        return np.zeros((len(self.morphs), len(self.run.seasons), self.ages)) if found is None else found

    @cached_property
    def settlement(self) -> list[tuple[int, int]]:
        """The age and season, both from 0, at which each group's morph first has fish in any area."""
        virgin, numbers = self.numbers(self.run.virgin), np.array([morph.number for morph in self.morphs])
        present = [virgin[numbers == each].sum(axis=0).T.ravel() > 0 for each in numbers]
        return [divmod(int(np.argmax(each)), len(self.run.seasons)) for each in present]

    def settled(self, season: int) -> Array:
        """Which ages have settled by a season, counted from 0."""
        return np.array([np.arange(self.ages) >= age + (season < when) for age, when in self.settlement])

    def shares(self, r0: float, year: int) -> Array:
        """Each group's settlers for each recruit, in the benchmark or another year."""
        virgin = self.numbers(self.run.virgin)
        shares = np.array([virgin[group, when, age] for group, (age, when) in enumerate(self.settlement)]) / r0
        was, now = self._distribution("RECRUITMENT_DIST"), self._distribution("RECRUITMENT_DIST_Bmark")
        if was is None or year == self.run.first:
            return shares
        if now is not None and now[0].any() and was[0].any():
            shares = shares * ratio(now[0] / now[0].sum(), was[0] / was[0].sum(), 1)
        # Those that settle within a season are counted from its start, and so are raised by the mortality until then.
        extra = self.natural_mortality(year) - self.natural_mortality(self.run.virgin)
        return shares * np.exp(was[1] * [extra[group, when, age] for group, (age, when) in enumerate(self.settlement)])

    def _distribution(self, section: str) -> tuple[Array, Array] | None:
        """By group, its printed fraction of the recruits, and the time into the season at which they settle."""
        table = self.run.report.table(section, "G_pattern", "settle_timing#", "Area", "Time_w/in_seas")
        by_sex = ("recr_dist_F", "recr_dist_M") if table and "recr_dist_F" in table else ("Frac/sex", "Frac/sex")
        if table is None or by_sex[0] not in table:
            return None
        keys = zip(*(table.whole(name) for name in ("G_pattern", "settle_timing#", "Area")), strict=True)
        rows = {key: row for row, key in enumerate(keys)}
        found = np.zeros((2, len(self.morphs)))
        for group, morph in enumerate(self.morphs):
            if (row := rows.get((morph.pattern, morph.settlement, morph.area))) is not None:
                column = by_sex[morph.sex > 1 and by_sex[1] in table]
                found[:, group] = table.values(column)[row], table.values("Time_w/in_seas")[row]
        return (found[0], found[1]) if (found >= 0).all() and (found[1] <= 1).all() else None

    @cached_property
    def moves(self) -> dict[tuple[int, int], Array]:
        """From one group to another, the fraction that moves by season and age, as in the last year."""
        table = self.run.report.table("MOVEMENT", "Source_area", "Dest_area", "0")
        if table is None or not table.lines:
            if self.run.labelled("moveparm"):
                raise self.run.report.lacking("MOVEMENT")
            return {}
        rates, moves = self._checked(table, "Seas", "GP", "Source_area", "Dest_area"), {}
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
        for values in found:
            if values is not None and values.any():
                return values
        raise self.run.report.lacking(what)

    def _stand_ins(self, year: int) -> list[int]:
        """A year, and those that stand in where it is not printed."""
        run = self.run
        return [run.first] if year == run.virgin else list(dict.fromkeys([year, run.last]))

    def natural_mortality(self, year: int) -> Array:
        """For a year of twelve months."""
        run = self.run
        older = {run.benchmark: "_Bmark", run.virgin: "", run.first: ""}.get(year, "_endyr")

        def candidates() -> Iterable[Array | None]:
            for section in dict.fromkeys(f"Natural_Mortality{end}" for end in (older, "")):
                if rates := self._mortalities.get(section):
                    yield from (self._mortality_in(rates, each) for each in (year, *self._stand_ins(year)))
            start, middle = self.numbers(run.virgin), self.numbers(run.virgin, "M")
            run.note("Natural mortality is that of the virgin stock, as the report has no table of it.")
            yield np.maximum(np.log(ratio(start, middle, 1)), 0) * 2 / run.durations[:, None]

        return self._first_of("Natural_Mortality", candidates())

    @cached_property
    def _mortalities(self) -> dict[str, ByAge]:
        found = {}
        for section in ("Natural_Mortality", "Natural_Mortality_Bmark", "Natural_Mortality_endyr"):
            if (table := self.run.report.table(section, "Bio_Pattern", "Settlement", "0")) and table.lines:
                dated = ("Area", "Yr") if "Yr" in table else ()
                found[section] = self._checked(table, "Bio_Pattern", "Sex", "Settlement", "Seas", *dated)
        return found

    def _mortality_in(self, rates: ByAge, year: int) -> Array | None:
        dated = len(next(iter(rates.rows))) > 4
        return self._gathered(lambda m, s: rates.get(m.pattern, m.sex, m.settlement, s, *(m.area, year) * dated))

    @cached_property
    def spawning_season(self) -> int:
        """Counted from 1."""
        seasons = {key[3] for key in self._selex.rows if key[0] == "Fecund"}
        if len(seasons) != 1 or not seasons <= set(self.run.seasons):
            raise self.run.report.lacking("Fecund rows in AGE_SELEX")
        return int(seasons.pop())

    def fecundity(self, year: int) -> Array:
        """The spawning output of a fish, mature or not."""
        run, season = self.run, self.spawning_season
        if year > run.last and run.weights_are_data and run.release in (15, 16):
            year = run.last  # These versions print the forecast's wrongly.

        def printed(year: int) -> Array | None:
            males = np.zeros(self.ages)
            rows = self._gathered(
                lambda m, _: males if m.sex > 1 else self._selex.get("Fecund", "NA", year, season, m.number)
            )
            return None if rows is None else rows[:, 0]

        return self._first_of("Fecund rows in AGE_SELEX", map(printed, self._stand_ins(year)))

    def maturity(self, year: int) -> Array:
        """By age. It serves only to split `fecundity` in two, so that a user may replace either part."""
        table = self.run.report.table("Biology_at_age_in_endyr", "Morph", "Len_Mat", "Age_Mat")
        output = self.fecundity(year)
        group = int(np.argmax(output.sum(axis=1)))
        relative = ratio(output[group], self.weight(year)[group], 0)
        mature = ratio(relative, relative.max(), 1)
        if table and not self.run.weights_are_data:
            wanted = (table.values("Morph") == self.morphs[group].number) & (
                table.values("Seas") == self.spawning_season
            )
            printed = (table.values("Len_Mat") * table.values("Age_Mat"))[wanted]
            # The columns hold other things where maturity or fecundity is given by age.
            fits = len(printed) == self.ages and 0.6 < printed.max() <= 1.001
            if fits and (printed >= mature * 1e-3).all():
                mature = np.minimum(printed, 1)
        return np.where(output.any(axis=0), np.maximum(mature, 1e-9), 0)

    def weight(self, year: int) -> Array:
        """At the start of the year."""

        def candidates() -> Iterable[Array | None]:
            if weights := self._weights:
                # Older versions print only the years in which growth changes.
                for each in (year, *range(self._assessed(year), self.run.first - 1, -1)):
                    yield self._weight_in(weights, each)
            if table := self.run.report.table("BIOMASS_AT_AGE", "Area", "Morph", "0"):
                rows, known = self._checked(table, "Area", "Morph", "Yr", "Seas", "Beg/Mid"), self._assessed(year)
                biomass = self._gathered(lambda m, s: rows.get(m.area, m.number, known, s, "B"))
                yield None if biomass is None else self._by_morph(biomass, self.numbers(known))
            self.run.note("Biomass is counted at the first fleet's weights, as the report has none for the stock.")
            yield self.of_fleet("bodywt", self.run.fishing[0], year)

        return self._first_of("MEAN_BODY_WT(Begin)", candidates())[:, 0]

    def _weight_in(self, weights: ByAge, year: int) -> Array | None:
        return self._gathered(lambda morph, _: weights.get(morph.number, year, 1))

    def _assessed(self, year: int) -> int:
        return year if year in self.run.years else self.run.last

    def _by_morph(self, biomass: Array, numbers: Array) -> Array:
        """Weights, from the fish of all areas, since some may have none of an age."""
        same = np.array([[a.number == b.number for b in self.morphs] for a in self.morphs], dtype=float)
        return ratio(np.tensordot(same, biomass, 1), np.tensordot(same, numbers, 1), 0)

    @cached_property
    def _weights(self) -> ByAge | None:
        table = self.run.report.table("MEAN_BODY_WT(Begin)", "Morph", "Yr", "0")
        return self._checked(table, "Morph", "Yr", "Seas") if table else None

    # Fleets

    def printed(self, factor: str, fleet: Fleet, year: int) -> Array | None:
        def row(morph: Morph, season: int) -> Array | None:
            values = self._selex.get(factor, fleet.number, year, season, morph.number)
            # The mean weight of an age that is never caught is 0 over 0.
            return np.nan_to_num(values) if values is not None and factor == "bodywt" else values

        return self._gathered(row)

    def of_fleet(self, factor: str, fleet: Fleet, year: int) -> Array:
        """Asel2, which includes selection by length, or bodywt. Where a year's is 0 throughout, the last year's."""
        found = [each for y in self._stand_ins(year) if (each := self.printed(factor, fleet, y)) is not None]
        if not found:
            raise self.run.report.lacking(f"usable {factor} rows in AGE_SELEX for {fleet.name}")
        return next((each for each in found if each.any()), found[0])

    def within(self, fleet: Fleet) -> Array:
        return np.array([morph.area == fleet.area for morph in self.morphs])[:, None, None]

    def fates(self, fleet: Fleet) -> tuple[Array, Array, Array, Array]:
        """The fractions of what a fleet catches that are landed and that die, by number and then by weight.

        They are printed for one year only, with that year's selectivity in them, which the ratios take out.
        """

        def printed(factor: str) -> Array:
            if self._fates_year is None or (found := self.printed(factor, fleet, self._fates_year)) is None:
                raise self.run.report.lacking(f"usable {factor} rows in AGE_SELEX for {fleet.name}")
            return found

        pairs = ("sel*ret_nums", "sel_nums"), ("dead_nums", "sel_nums"), ("sel*ret*wt", "sel*wt"), ("dead*wt", "sel*wt")
        landed, dead, landed_weight, dead_weight = (np.minimum(ratio(printed(a), printed(b), 1), 1) for a, b in pairs)
        return np.minimum(landed, dead), dead, np.minimum(landed_weight, dead_weight), dead_weight

    @cached_property
    def _fates_year(self) -> int | None:
        return next((key[2] for key in self._selex.rows if key[0] == "dead_nums" and isinstance(key[2], int)), None)


def _morphs(table: Table) -> list[Morph]:
    columns = [table.whole(name) for name in ("Morph", "Area", "Sex", "Bio_Pattern", "Settlement", "Platoon")]
    if "BirthSeas" not in table:  # Then the column called Settlement holds its season.
        seasons = sorted(set(columns[4]))
        columns[4] = [seasons.index(season) + 1 for season in columns[4]]
    morphs = sorted(Morph(*row) for row in set(zip(*columns, strict=True)))
    if len({(morph.number, morph.area) for morph in morphs}) < len(morphs):
        raise unreadable("NUMBERS_AT_AGE", "describes a morph in two ways")
    return morphs
