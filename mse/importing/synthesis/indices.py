"""A run's indices of abundance, as surveys that go on into the projection."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mse._base.arrays import Array
from mse._base.errors import InputError
from mse._base.words import listed
from mse.importing.synthesis.run import Fleet
from mse.importing.synthesis.stock import ratio
from mse.importing.synthesis.translation import Keys, Translation, dynamics_of
from mse.models import AgeStructured
from mse.models.conditions import MAX_SURVEY_INTERVAL

NUMBERS, BIOMASS, SPAWNING, RECRUITS = 0, 1, 30, 33
_OTHER_UNITS = {2: "effort", 31: "recruitment deviations", 32: "spawning output with deviations", 34: "depletion"}
_FEW = 5
"""With fewer values than this, the residuals say less of the error than the file's standard errors do."""


@dataclass(frozen=True)
class _Value:
    year: int
    season: int
    """Counted from 0."""
    time: float
    """As a fraction of the year."""
    observed: float
    catchability: float
    se: float


def surveys_of(translation: Translation, model: AgeStructured) -> dict[str, Keys]:
    """The stock can be projected without them, so a fault in their table does not stop the import."""
    try:
        return _surveys(translation, model)
    except InputError as error:
        translation.run.note(f"All indices are left out, for this reason: {error}")
        return {}


def _surveys(translation: Translation, model: AgeStructured) -> dict[str, Keys]:
    run, found, left_out = translation.run, {}, []
    for name, fleet, values in _series(translation):
        if fleet.survey_units not in (NUMBERS, BIOMASS, SPAWNING, RECRUITS):
            left_out.append(f"{name} ({_OTHER_UNITS.get(fleet.survey_units, f'units {fleet.survey_units}')})")
        elif survey := _survey(translation, model, fleet, values):
            found[name] = survey
        else:
            left_out.append(f"{name} (it sees no fish)")
    if left_out:
        run.note(f"Indices that are not of abundance are left out: {listed(left_out)}.")
    if found:
        run.note(
            "Each survey keeps the selectivity of its last year. Its catchability is fitted again to the assessment's "
            "numbers, and its error and autocorrelation are those of the residuals."
        )
    if ended := [f"{name} ({survey['until']})" for name, survey in found.items() if "until" in survey]:
        run.note(f"Surveys that have had no recent value are taken to have ended: {listed(ended)}.")
    return found


def _series(translation: Translation) -> Iterator[tuple[str, Fleet, list[_Value]]]:
    """The values that were fitted. An index with several in a year is one series for each season."""
    run = translation.run
    if (table := run.report.table("INDEX_2", "Fleet", "Obs", "Exp")) is None:
        return
    by_fleet, dropped = defaultdict(list), set()
    unknown = np.full(len(table.lines), np.nan)
    numbers = (table.values(name) if name in table else unknown for name in ("Time", "Obs", "Calc_Q", "SE", "Use"))
    for fleet, year, season, *rest in zip(*map(table.whole, ("Fleet", "Yr", "Seas")), *numbers, strict=True):
        time, observed, catchability, se, use = rest
        if use < 0 or year not in run.years or season not in run.seasons:
            continue
        if not 0 < observed < 1e18:
            dropped.add(fleet)
            continue
        start, length = run.starts[season - 1], run.lengths[season - 1]
        # The time is printed to too few digits to be sure of its season.
        time = np.clip(np.nan_to_num(time - year, nan=start + length / 2), start, start + length * 0.999)
        by_fleet[fleet].append(_Value(year, season - 1, float(time), observed, catchability, se))
    for fleet in run.fleets:
        values = sorted(by_fleet[fleet.number], key=lambda value: value.year)
        if fleet.number in dropped and fleet.survey_units in (NUMBERS, BIOMASS, SPAWNING, RECRUITS):
            run.note(f"The values of {fleet.name} that are not above 0 are left out.")
        seasons = sorted({value.season for value in values})
        if len(seasons) > 1 and len({value.year for value in values}) < len(values):
            for season in seasons:
                yield f"{fleet.name}, season {season + 1}", fleet, [value for value in values if value.season == season]
        elif values:
            yield fleet.name, fleet, values


def _survey(translation: Translation, model: AgeStructured, fleet: Fleet, values: list[_Value]) -> Keys | None:
    run = translation.run
    if len(last_in_year := {value.year: value for value in values}) < len(values):
        run.note(f"{fleet.name} has several values in one season, of which the last is kept.")
    seen = {year: _seen(translation, fleet, value) for year, value in last_in_year.items()}
    if not (values := [value for year, value in last_in_year.items() if seen[year] > 0]):
        return None
    years, observed = np.array([value.year for value in values]), np.array([value.observed for value in values])
    # Where catchability changes over the years, the series goes on from the last.
    drift = np.array([value.catchability for value in values])
    drift = drift / drift[-1] if (drift > 0).all() else np.ones(len(values))
    errors = np.log(observed / drift / [seen[year] for year in years])
    level, errors = errors.mean(), errors - errors.mean()
    stated = np.nan_to_num([value.se for value in values]).mean()
    sd = float(np.clip(errors.std(ddof=1) if len(values) >= _FEW else stated, 0, 1.5))
    paired, correlation = np.diff(years) == 1, 0.0
    if paired.sum() >= _FEW and errors.any():
        correlation = float(np.clip((errors[1:] * errors[:-1])[paired].mean() / errors.var(), 0, 0.9))
    gaps = np.sort(np.diff(years)[-3:])
    interval = int(min(gaps[(len(gaps) - 1) // 2], MAX_SURVEY_INTERVAL)) if len(gaps) else 1
    keys: Keys = {"years": years.tolist(), "values": observed.tolist(), "interval": interval}
    # The fit is of the median, and the model's errors have a mean of 1.
    keys |= {"catchability": np.exp(level + sd**2 / 2), "last_error": np.clip(errors[-1] - sd**2 / 2, -10, 10)}
    keys |= {"cv": np.sqrt(np.expm1(sd**2)), "autocorrelation": correlation}
    keys |= {"until": int(years[-1])} if run.last - years[-1] > max(2 * interval, 3) else {}
    return keys | _measure(translation, model, fleet, values[-1])


def _counted(translation: Translation, fleet: Fleet, value: _Value) -> Array:
    """What each fish adds to the index, by group and age."""
    stock = translation.stock
    each = stock.of_fleet("Asel2", fleet, value.year) * stock.within(fleet)
    each = each * stock.of_fleet("bodywt", fleet, value.year) if fleet.survey_units == BIOMASS else each
    return each[:, value.season] * stock.settled(value.season)


def _seen(translation: Translation, fleet: Fleet, value: _Value) -> float:
    """What our survey would have seen of the assessment's stock."""
    stock, run = translation.stock, translation.run
    if fleet.survey_units == SPAWNING:
        return run.spawning(value.year)
    if fleet.survey_units == RECRUITS:
        return float(translation.opening(value.year)[:, 0].sum())
    start, middle = (stock.numbers(value.year, when)[:, value.season] for when in "BM")
    gone = (value.time - run.starts[value.season]) / run.lengths[value.season]
    return float((_counted(translation, fleet, value) * start * ratio(middle, start, 1) ** (2 * gone)).sum())


def _measure(translation: Translation, model: AgeStructured, fleet: Fleet, last: _Value) -> Keys:
    stock = translation.stock
    if fleet.survey_units == SPAWNING:
        return {"measure": "spawning", "time": model.spawning_time}
    if fleet.survey_units == RECRUITS:
        return {"measure": "numbers", "selectivity": [1.0] + [0.0] * (stock.ages - 1)}
    each, weight = _counted(translation, fleet, last), dynamics_of(model).life.weight.reshape(-1, stock.ages)
    # Fish that settle within the year have no weight at its start, and can be weighed only through the selectivity.
    weighed = fleet.survey_units == BIOMASS and weight[each > 0].all()
    rows = zip(stock.names, ratio(each, weight, 0) if weighed else each, strict=True)
    selectivity = {name: row.tolist() for name, row in rows if row.any()}
    return {"measure": "biomass" if weighed else "numbers", "time": last.time, "selectivity": selectivity}
