"""The fishing at which a run prints its MSY: each fleet's F in each season, and which fleets keep theirs."""

import itertools
import re
from dataclasses import dataclass

import numpy as np

from mse._base.arrays import Array
from mse.data.formats.synthesis import value_of
from mse.importing.synthesis.run import BYCATCH, USUAL_SPR, Run
from mse.importing.synthesis.stock import GroupedStock, ratio
from mse.importing.synthesis.translation import Translation, build, dynamics_of
from mse.models import proxies
from mse.models.age.fishing import Fishing

_MOST_SUBSETS = 1024
"""The sets of bycatch fleets that are tried as the fixed ones, which covers all those of ten fleets."""
_SAME_SUM = 3e-5
"""The relative gap within which a sum of printed values of F equals the printed multiplier."""
_LATEST_ENDS = 10
"""The benchmark's span of years is taken to end in one of so many last years."""
_MATCHING_STEPS = 200
"""The most iterations in finding the F that gives each fleet its share of a catch."""


@dataclass(frozen=True)
class Benchmark:
    """A level and mix of fishing. It is that of the run's MSY, unless it is made for other years."""

    f: Array
    """The F, as (fishing fleets, seasons)."""
    fixed: Array
    """By fleet, whether it keeps its F while the others scale."""
    guessed: bool = False
    """Whether the file gives no means of finding the mix of F."""

    def times(self, multiple: float) -> Array:
        """Return the F with that of each fleet that scales multiplied, and that of the fixed fleets as it is."""
        return self.f * np.where(self.fixed, 1, multiple)[:, None]


@dataclass(frozen=True)
class _Equilibrium:
    """A row of the yield profile."""

    multiplier: float
    """The sum of F over the seasons and over the fleets that scale."""
    catch: Array
    fixed: Array


def has_benchmark(run: Run) -> bool:
    """Return whether the run worked out its MSY."""
    return bool(run.printed("SSB_MSY") and run.printed("Dead_Catch_MSY"))


def benchmark_of(translation: Translation) -> Benchmark:
    """Return the fishing at which the run prints its MSY, or the latest fishing if it prints none.

    Newer versions print that F. Otherwise its mix is recovered from the yield profile, or else taken to be the latest,
    and is then scaled to the printed multiplier or spawning potential.
    """
    run = translation.run
    none_fixed = np.zeros(len(run.fishing), dtype=bool)
    if not has_benchmark(run):
        return Benchmark(recent_mix(translation), none_fixed)
    stated = re.search(r"is Fmsy: *(\S+)", run.report.text("SPR/YPR_Profile"))
    multiplier = value_of(stated[1], "SPR/YPR_Profile") if stated else np.nan
    printed = _printed_f(translation.stock)
    if printed is not None and translation.effort(printed).any():
        return Benchmark(printed, _fixed_fleets(run, printed, multiplier) & _can_be_fixed(translation, printed))

    if row := _profile_row(run):
        rough = _f_matching(translation, row, translation.last_fished)
        seasons = _likeliest_seasons(translation, rough, row.fixed)
        mix = Benchmark(_f_matching(translation, row, seasons), row.fixed)
    else:
        run.note(f"The file does not give the benchmark's mix of F among fleets, so that of {run.last} is used.")
        mix = Benchmark(recent_mix(translation), none_fixed, guessed=True)
    if multiplier > 0 and not mix.guessed:
        multiple = multiplier / mix.f[~mix.fixed].sum()
    else:
        multiple = multiple_leaving(translation, mix, run.printed("SPR_MSY"))
    return Benchmark(mix.times(multiple), mix.fixed, mix.guessed)


def recent_mix(translation: Translation) -> Array:
    """Return the F of the last year that had any, as (fishing fleets, seasons), or a small, even F if none had."""
    run = translation.run
    for year in reversed(run.years):
        f = run.f(year)
        if translation.effort(f).any():
            return f
    return np.full((len(run.fishing), len(run.seasons)), 0.01)


def _printed_f(stock: GroupedStock) -> Array | None:
    """Return the benchmark's F from the rows of F times selectivity, which are printed from 3.30.13, or else None."""
    found = []
    for fleet in stock.run.fishing:
        at_age, selected = (stock.printed(factor, fleet, stock.run.benchmark) for factor in ("F", "Asel2"))
        if at_age is None or selected is None:
            return None
        found.append(ratio(at_age.sum(axis=(0, 2)), selected.sum(axis=(0, 2)), 0))
    return np.array(found)


def _fixed_fleets(run: Run, f: Array, multiplier: float) -> Array:
    """Return a mask of the bycatch fleets that keep their F while the others scale.

    The report does not say which they are, but the F of all the others adds up to the printed multiplier.
    """
    totals = f.sum(axis=1)
    places = np.arange(len(f))
    bycatch = np.array([fleet.kind == BYCATCH for fleet in run.fishing]) & (totals > 0)
    subsets = (subset for size in range(len(f)) for subset in itertools.combinations(places[bycatch], size))
    for subset in itertools.islice(subsets, _MOST_SUBSETS):
        fixed = np.isin(places, subset)
        if abs(totals[~fixed].sum() / multiplier - 1) < _SAME_SUM:
            return fixed

    # Failing that, a fleet that scales has the same share of F as it had over some span of recent years.
    recent = np.cumsum([run.f(year).sum(axis=1) for year in reversed(run.years)], axis=0)
    recent_shares = ratio(recent, recent[:, ~bycatch].sum(axis=1, keepdims=True), 0)
    shares = ratio(totals, totals[~bycatch].sum(), 0)
    scales = np.isclose(recent_shares, shares, rtol=1e-3, atol=0).any(axis=0)
    return bycatch & ~scales


def _can_be_fixed(translation: Translation, f: Array) -> Array:
    """Return a mask of the fleets that may keep their F: all the gears, if a directed one is left to scale."""
    directed = np.array([fleet.kind != BYCATCH for fleet in translation.run.fishing])
    return translation.used & f[directed & translation.used].any()


def _profile_row(run: Run) -> _Equilibrium | None:
    """Return the row of the yield profile that is nearest to MSY, or None if there is no usable one.

    Rows with the bycatch switched on are preferred.
    """
    table = run.report.table("SPR/YPR_Profile", "SPRloop", "Fmult", "SPR")
    if table is None:
        return None
    columns = [_catch_column(table.header, fleet.number) for fleet in run.fishing]
    if None in columns:
        return None
    catch = np.array([table.values(str(name)) for name in columns]).T
    multiplier = table.values("Fmult")
    spr = table.values("SPR")
    bycatch_switch = table.values("Bycatch") if "Bycatch" in table else np.zeros(len(spr))
    is_in_benchmark_mix = table.values("SPRloop") != 3  # Loop 3 is at the last year's F.
    usable = (catch >= 0).all(axis=1) & catch.any(axis=1) & (multiplier > 0) & (spr > 0) & is_in_benchmark_mix

    with_bycatch = usable & (bycatch_switch > 0)
    rows = np.flatnonzero(with_bycatch if with_bycatch.any() else usable)
    if not len(rows):
        return None
    row = rows[np.argmin(np.abs(spr[rows] - (run.printed("SPR_MSY") or USUAL_SPR)))]

    # A bycatch fleet keeps its F if it catches fish only while the switch is on.
    bycatch = np.array([fleet.kind == BYCATCH for fleet in run.fishing])
    catches_when_off = catch[usable & (bycatch_switch == 0)].any(axis=0)
    fixed = bycatch & (catch[row] > 0) & (bycatch_switch[row] > 0) & ~catches_when_off
    return _Equilibrium(multiplier[row], catch[row], fixed) if catch[row][~fixed].any() else None


def _catch_column(header: list[str], fleet_number: int) -> str | None:
    """Return the name of the yield profile's column for a fleet's dead catch, or else for its catch, or else None."""
    for ending in (f"({fleet_number})Dead", f"({fleet_number})"):
        for name in header:
            if name.endswith(ending):
                return name
    return None


def _likeliest_seasons(translation: Translation, rough: Array, fixed: Array) -> Array:
    """Return F by fleet and season, summed over the span of years whose mix of fleets is most like that of `rough`.

    The benchmark's mix is such a sum, but the report does not say of which years.
    """
    run = translation.run
    latest_first = np.array([run.f(year) for year in reversed(run.years)])
    ends = range(min(len(latest_first), _LATEST_ENDS))
    span_sums = np.concatenate([np.cumsum(latest_first[skipped:], axis=0) for skipped in ends])
    by_fleet = span_sums.sum(axis=2)[:, ~fixed]
    shares = ratio(by_fleet, by_fleet.sum(axis=1, keepdims=True), 0)
    wanted = rough.sum(axis=1)[~fixed]
    misses = np.abs(shares - wanted / wanted.sum()).sum(axis=1)
    best = span_sums[np.argmin(misses.round(6))]
    return np.where(best.any(axis=1, keepdims=True), best, translation.last_fished)


def _f_matching(translation: Translation, row: _Equilibrium, seasons: Array) -> Array:
    """Return the F that gives each fleet its share of the row's catch, if each spreads its F as it does in `seasons`.

    Each iteration gives a fleet its catch over the fish available to it, and rescales all to the row's multiplier.
    """
    used = translation.used
    pattern = seasons / seasons.sum(axis=1, keepdims=True)
    life = dynamics_of(build(translation.keys([translation.run.benchmark], pattern))).life
    level = row.catch / row.catch.sum() * used
    for _ in range(_MATCHING_STEPS):
        level *= row.multiplier / level[~row.fixed].sum()
        fishing = Fishing(life, translation.effort(pattern * level[:, None]))
        available = fishing.catch_per_f(fishing.per_recruit()) * translation.effort(pattern)
        previous = level
        level = np.zeros(len(previous))
        level[used] = row.catch[used] / available[:, 0]
        level *= row.multiplier / level[~row.fixed].sum()
        if np.allclose(level, previous, rtol=1e-8, atol=0):
            break
    return pattern * level[:, None]


def multiple_leaving(translation: Translation, mix: Benchmark, spr: float | None) -> float:
    """Return the multiple of a mix of F that leaves a spawning potential, with the benchmark's biology."""
    per_recruit = dynamics_of(build(translation.keys([translation.run.benchmark], mix.f))).per_recruit
    effort = translation.effort(mix.f)
    fixed = mix.fixed[translation.used, None]

    def left(multiple: Array) -> Array:
        return per_recruit.spr(Fishing(per_recruit.life, effort * np.where(fixed, 1, multiple)))

    far = per_recruit.highest_searched_f / per_recruit.life.level(effort * ~fixed)
    found = float(proxies.f_leaving(left, spr or USUAL_SPR, far)[0])
    return found if found > 0 else 1.0
