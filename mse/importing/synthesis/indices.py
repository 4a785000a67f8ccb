"""A run's indices of abundance, as surveys that go on into the projection."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mse._base.arrays import Array
from mse._base.errors import InputError
from mse._base.words import listed
from mse.importing.synthesis.run import Fleet, Run
from mse.importing.synthesis.stock import ratio
from mse.importing.synthesis.translation import Keys, Translation, dynamics_of
from mse.models import AgeStructured
from mse.models.conditions import MAX_SURVEY_INTERVAL

# The program's codes for the units of an index.
NUMBERS = 0
BIOMASS = 1
SPAWNING = 30
RECRUITS = 33
_OTHER_UNITS = {2: "effort", 31: "recruitment deviations", 32: "spawning output with deviations", 34: "depletion"}
_FEW = 5
"""With fewer values than this, the residuals say less of the error than the file's standard errors do."""
_DEPARTS = 0.05
"""The gap between what our survey counts and what the file's does, beyond which it is named."""
_HIGHEST_POWER = 5.0
"""The most that a survey's `power` may be."""


@dataclass(frozen=True)
class _IndexValue:
    """One value of an index that the assessment fitted."""

    year: int
    season: int
    """Counted from 0."""
    time: float
    """As a fraction of the year."""
    observed: float
    expected: float
    """The assessment's own fit to it."""
    vulnerable: float
    """The fish that the assessment takes the index to count."""
    catchability: float
    se: float


def surveys_of(translation: Translation, model: AgeStructured) -> dict[str, Keys]:
    """Return the keys of a survey for each of the run's indices of abundance, by name.

    The stock can be projected without them, so a fault in their table only earns a note.
    """
    try:
        return _surveys(translation, model)
    except InputError as error:
        translation.run.note(f"All indices are left out, for this reason: {error}")
        return {}


def _surveys(translation: Translation, model: AgeStructured) -> dict[str, Keys]:
    """Return the keys of the surveys by name, and note the indices that are left out or have ended."""
    run = translation.run
    found = {}
    left_out = []
    for name, fleet, values in _series(translation):
        if fleet.survey_units not in (NUMBERS, BIOMASS, SPAWNING, RECRUITS):
            left_out.append(f"{name} ({_OTHER_UNITS.get(fleet.survey_units, f'units {fleet.survey_units}')})")
        elif survey := _survey(translation, model, fleet, values):
            found[name] = survey
        else:
            left_out.append(f"{name} (it sees no fish, or does not rise with them)")
    if left_out:
        run.note(f"Indices that are not of abundance are left out: {listed(left_out)}.")
    if found:
        run.note(
            "Each survey keeps the selectivity of its last year, and goes on from the assessment's fit to its last "
            "value. Its error and autocorrelation are those of the assessment's residuals."
        )
    if ended := [f"{name} ({survey['until']})" for name, survey in found.items() if "until" in survey]:
        run.note(f"Surveys that have had no recent value are taken to have ended: {listed(ended)}.")
    return found


def _series(translation: Translation) -> Iterator[tuple[str, Fleet, list[_IndexValue]]]:
    """Yield each index's name, fleet and fitted values. One with several in a year is a series for each season."""
    run = translation.run
    by_fleet, with_unusable = _fitted_values(run)
    for fleet in run.fleets:
        values = sorted(by_fleet.get(fleet.number, []), key=lambda value: value.year)
        if fleet.number in with_unusable and fleet.survey_units in (NUMBERS, BIOMASS, SPAWNING, RECRUITS):
            run.note(f"The values of {fleet.name} that are not above 0 are left out.")
        seasons = sorted({value.season for value in values})
        if len(seasons) > 1 and len({value.year for value in values}) < len(values):
            for season in seasons:
                yield f"{fleet.name}, season {season + 1}", fleet, [value for value in values if value.season == season]
        elif values:
            yield fleet.name, fleet, values


def _fitted_values(run: Run) -> tuple[dict[int, list[_IndexValue]], set[int]]:
    """Return the index values that were fitted, by fleet number, and the fleets that had some not above 0."""
    table = run.report.table("INDEX_2", "Fleet", "Obs", "Exp")
    if table is None:
        return {}, set()
    labels = [table.whole(name) for name in ("Fleet", "Yr", "Seas")]
    unknown = np.full(len(table.lines), np.nan)
    columns = ("Time", "Obs", "Exp", "Vuln_bio", "Calc_Q", "SE", "Use")
    numbers = [table.values(name) if name in table else unknown for name in columns]

    by_fleet = defaultdict(list)
    with_unusable = set()
    for fleet, year, season, *rest in zip(*labels, *numbers, strict=True):
        time, observed, expected, vulnerable, catchability, se, use = rest
        if use < 0 or year not in run.years or season not in run.seasons:
            continue
        if not (0 < observed < 1e18 and 0 < expected < 1e18):
            with_unusable.add(fleet)
            continue
        # The time is printed to too few digits to be sure of its season, so it is held within that.
        start = run.starts[season - 1]
        length = run.lengths[season - 1]
        time = np.clip(np.nan_to_num(time - year, nan=start + length / 2), start, start + length * 0.999)
        value = _IndexValue(year, season - 1, float(time), observed, expected, vulnerable, catchability, se)
        by_fleet[fleet].append(value)
    return by_fleet, with_unusable


def _survey(translation: Translation, model: AgeStructured, fleet: Fleet, values: list[_IndexValue]) -> Keys | None:
    """Return the keys of a survey, or None if it sees no fish or does not rise with them."""
    run = translation.run
    last_in_year = {value.year: value for value in values}
    if len(last_in_year) < len(values):
        run.note(f"{fleet.name} has several values in one season, of which the last is kept.")
    seen = {year: _seen(translation, fleet, value) for year, value in last_in_year.items()}
    values = [value for year, value in last_in_year.items() if seen[year] > 0]
    if not values:
        return None
    power = _power(run, fleet, values)
    if not 0 < power <= _HIGHEST_POWER:
        return None
    last = values[-1]
    _note_departure(run, fleet, last, seen[last.year])

    years = np.array([value.year for value in values])
    residuals = np.log([value.observed / value.expected for value in values])
    errors = residuals - residuals.mean()
    stated_se = np.nan_to_num([value.se for value in values]).mean()
    sd = float(np.clip(errors.std(ddof=1) if len(values) >= _FEW else stated_se, 0, 1.5))
    # Where catchability changes over the years, the series goes on from the last.
    median_catchability = last.expected * np.exp(residuals.mean()) / seen[last.year] ** power
    interval = _interval(years)
    keys: Keys = {
        "years": years.tolist(),
        "values": [value.observed for value in values],
        "interval": interval,
        # The fit is of the median, and the model's errors have a mean of 1.
        "catchability": median_catchability * np.exp(sd**2 / 2),
        "last_error": np.clip(errors[-1] - sd**2 / 2, -10, 10),
        "cv": np.sqrt(np.expm1(sd**2)),
        "autocorrelation": _autocorrelation(years, errors),
    }
    if power != 1:
        keys["power"] = power
    if run.last - last.year > max(2 * interval, 3):
        keys["until"] = last.year
    return keys | _measure(translation, model, fleet, last)


def _power(run: Run, fleet: Fleet, values: list[_IndexValue]) -> float:
    """Return the power of abundance that an index follows, which is 1 plus its parameter Q_power.

    The program drops the power where catchability floats, which shows only in the fitted values.
    """
    by_number = run.labelled(rf"q_power_.*\({fleet.number}\)$")
    labels = by_number or run.labelled(rf"q_power_{re.escape(fleet.name.lower())}$")
    if not labels:
        return 1.0
    stated = 1 + run.parameters[labels[0]].value
    log_fitted = np.log([value.expected / value.catchability for value in values])
    log_vulnerable = np.log([value.vulnerable for value in values])
    is_dropped = np.abs(log_fitted - log_vulnerable).max() < np.abs(log_fitted - stated * log_vulnerable).max()
    return 1.0 if is_dropped else stated


def _note_departure(run: Run, fleet: Fleet, last: _IndexValue, seen: float) -> None:
    """Note it if what our survey counts in its last year, `seen`, is far from what the assessment's does."""
    gap = seen / last.vulnerable - 1 if last.vulnerable > 0 else 0.0
    if abs(gap) > _DEPARTS:
        run.note(
            f"In {last.year} our {fleet.name} counts {abs(gap):.0%} {'more' if gap > 0 else 'less'} than the file's "
            "Vuln_bio. Its catchability makes up for that, but it may follow the stock a little differently."
        )


def _autocorrelation(years: Array, errors: Array) -> float:
    """Return the correlation of errors a year apart, from 0 to 0.9. It is 0 if there are too few such pairs."""
    paired = np.diff(years) == 1
    if paired.sum() < _FEW or not errors.any():
        return 0.0
    return float(np.clip((errors[1:] * errors[:-1])[paired].mean() / errors.var(), 0, 0.9))


def _interval(years: Array) -> int:
    """Return the median of the last three gaps between a survey's years."""
    gaps = np.sort(np.diff(years)[-3:])
    return int(min(gaps[(len(gaps) - 1) // 2], MAX_SURVEY_INTERVAL)) if len(gaps) else 1


def _counted(translation: Translation, fleet: Fleet, value: _IndexValue) -> Array:
    """Return what each fish adds to the index, by group and age. A fishing fleet counts only those that it keeps."""
    stock = translation.stock
    each = stock.of_fleet("Asel2", fleet, value.year) * stock.within(fleet)
    if fleet.survey_units == BIOMASS:
        each = each * stock.of_fleet("bodywt", fleet, value.year)
    if fleet in translation.fleets:
        kept_by_number, _, kept_by_weight, _ = stock.fates(fleet)
        each = each * (kept_by_weight if fleet.survey_units == BIOMASS else kept_by_number)
    return each[:, value.season] * stock.settled(value.season)


def _seen(translation: Translation, fleet: Fleet, value: _IndexValue) -> float:
    """Return what our survey would have seen of the assessment's stock."""
    stock = translation.stock
    run = translation.run
    if fleet.survey_units == SPAWNING:
        return run.spawning(value.year, fleet.area if _is_of_one_area(translation, fleet) else None)
    if fleet.survey_units == RECRUITS:
        return float(translation.opening(value.year)[:, 0].sum())
    start, middle = (stock.numbers(value.year, when)[:, value.season] for when in "BM")
    # Numbers fall exponentially through a season, at the rate that takes them from its start to its middle.
    gone = (value.time - run.starts[value.season]) / run.lengths[value.season]
    return float((_counted(translation, fleet, value) * start * ratio(middle, start, 1) ** (2 * gone)).sum())


def _is_of_one_area(translation: Translation, fleet: Fleet) -> bool:
    """Return whether a fleet meets some of the stock's groups, but not all."""
    within = translation.stock.within(fleet)
    return bool(within.any() and not within.all())


def _measure(translation: Translation, model: AgeStructured, fleet: Fleet, last: _IndexValue) -> Keys:
    """Return the keys that say what a survey counts and when, with the selectivity of its `last` value."""
    stock = translation.stock
    if fleet.survey_units == SPAWNING:
        keys: Keys = {"measure": "spawning", "time": model.spawning_time}
        if _is_of_one_area(translation, fleet):
            groups = zip(stock.names, stock.within(fleet).ravel(), strict=True)
            keys["selectivity"] = {name: [1.0] * stock.ages for name, is_within in groups if is_within}
        return keys
    if fleet.survey_units == RECRUITS:
        return {"measure": "numbers", "selectivity": [1.0] + [0.0] * (stock.ages - 1)}
    each = _counted(translation, fleet, last)
    weight = dynamics_of(model).life.weight.reshape(-1, stock.ages)
    # Fish that settle within the year have no weight at its start, and can be weighed only through the selectivity.
    weighed = fleet.survey_units == BIOMASS and weight[each > 0].all()
    rows = zip(stock.names, ratio(each, weight, 0) if weighed else each, strict=True)
    selectivity = {name: row.tolist() for name, row in rows if row.any()}
    return {"measure": "biomass" if weighed else "numbers", "time": last.time, "selectivity": selectivity}
