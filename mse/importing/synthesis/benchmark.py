"""The fishing at which a run prints its MSY: each fleet's F in each season, and which fleets keep theirs."""

import itertools
import re
from dataclasses import dataclass

import numpy as np

from mse._base.arrays import Array
from mse.data.formats.synthesis import value_of
from mse.importing.synthesis.run import BYCATCH, Run
from mse.importing.synthesis.stock import Stock, ratio
from mse.importing.synthesis.translation import Translation, build, dynamics_of
from mse.models import proxies
from mse.models.age.fishing import Fishing


@dataclass(frozen=True)
class Benchmark:
    f: Array
    """By fishing fleet and season."""
    fixed: Array
    """By fleet, whether it keeps its F while the others scale."""
    guessed: bool = False
    """Whether the file gives no means of finding the mix of F."""

    def times(self, multiple: float) -> Array:
        return self.f * np.where(self.fixed, 1, multiple)[:, None]


@dataclass(frozen=True)
class _Equilibrium:
    """A row of the yield profile."""

    multiplier: float
    """The sum of F over the seasons and over the fleets that scale."""
    catch: Array
    fixed: Array


def has_benchmark(run: Run) -> bool:
    return bool(run.printed("SSB_MSY") and run.printed("Dead_Catch_MSY"))


def benchmark_of(translation: Translation) -> Benchmark:
    run = translation.run
    if not has_benchmark(run):
        return Benchmark(recent_mix(translation), np.zeros(len(run.fishing), dtype=bool))
    stated = re.search(r"is Fmsy: *(\S+)", run.report.text("SPR/YPR_Profile"))
    multiplier = value_of(stated[1], "SPR/YPR_Profile") if stated else np.nan
    if (f := _printed_f(translation.stock)) is not None and translation.effort(f).any():
        return Benchmark(f, _keeping(run, f, multiplier) & _can_keep(translation, f))
    if row := _profile_row(run):
        rough = _matching(translation, row, translation.last_fished)
        found = Benchmark(_matching(translation, row, _likeliest_seasons(translation, rough, row.fixed)), row.fixed)
    else:
        run.note(f"The file does not give the benchmark's mix of F among fleets, so that of {run.last} is used.")
        found = Benchmark(recent_mix(translation), np.zeros(len(run.fishing), dtype=bool), guessed=True)
    if multiplier > 0 and not found.guessed:
        return Benchmark(found.times(multiplier / found.f[~found.fixed].sum()), found.fixed)
    return Benchmark(
        found.times(multiple_leaving(translation, found, run.printed("SPR_MSY"))), found.fixed, found.guessed
    )


def recent_mix(translation: Translation) -> Array:
    """The F of the last year that had any."""
    run = translation.run
    fished = (f for year in reversed(run.years) if translation.effort(f := run.f(year)).any())
    return next(fished, np.full((len(run.fishing), len(run.seasons)), 0.01))


def _printed_f(stock: Stock) -> Array | None:
    """From 3.30.13 there are rows of F times selectivity."""
    found = []
    for fleet in stock.run.fishing:
        at_age, selected = (stock.printed(factor, fleet, stock.run.benchmark) for factor in ("F", "Asel2"))
        if at_age is None or selected is None:
            return None
        found.append(ratio(at_age.sum(axis=(0, 2)), selected.sum(axis=(0, 2)), 0))
    return np.array(found)


def _keeping(run: Run, f: Array, multiplier: float) -> Array:
    """The report does not say which bycatch fleets keep their F, but the F of all others adds up to the multiplier."""
    totals, places = f.sum(axis=1), np.arange(len(f))
    bycatch = np.array([fleet.kind == BYCATCH for fleet in run.fishing]) & (totals > 0)
    choices = (some for size in range(len(f)) for some in itertools.combinations(places[bycatch], size))
    for some in itertools.islice(choices, 1024):
        if abs(totals[~(fixed := np.isin(places, some))].sum() / multiplier - 1) < 3e-5:
            return fixed
    # Failing that, a fleet that scales has the same share of F as it had in some recent years.
    recent = np.cumsum([run.f(year).sum(axis=1) for year in reversed(run.years)], axis=0)
    shares = ratio(recent, recent[:, ~bycatch].sum(axis=1, keepdims=True), 0)
    return bycatch & ~np.isclose(shares, ratio(totals, totals[~bycatch].sum(), 0), rtol=1e-3, atol=0).any(axis=0)


def _can_keep(translation: Translation, f: Array) -> Array:
    """Some fleet must be left to scale."""
    directed = np.array([fleet.kind != BYCATCH for fleet in translation.run.fishing])
    return translation.used & f[directed & translation.used].any()


def _profile_row(run: Run) -> _Equilibrium | None:
    """The one nearest to MSY, with any bycatch."""
    table = run.report.table("SPR/YPR_Profile", "SPRloop", "Fmult", "SPR")
    if table is None:
        return None
    names = [[f"({fleet.number})Dead", f"({fleet.number})"] for fleet in run.fishing]
    columns = [next((name for end in ends for name in table.header if name.endswith(end)), None) for ends in names]
    if None in columns:
        return None
    catch = np.array([table.values(str(name)) for name in columns]).T
    multiplier, spr = table.values("Fmult"), table.values("SPR")
    switch = table.values("Bycatch") if "Bycatch" in table else np.zeros(len(spr))
    # Loop 3 is at the last year's F, and not in the benchmark's mix.
    usable = (
        (catch >= 0).all(axis=1) & catch.any(axis=1) & (multiplier > 0) & (spr > 0) & (table.values("SPRloop") != 3)
    )
    bycatch = np.array([fleet.kind == BYCATCH for fleet in run.fishing])
    rows = np.flatnonzero(usable & (switch > 0 if (usable & (switch > 0)).any() else True))
    if not len(rows):
        return None
    row = rows[np.argmin(np.abs(spr[rows] - (run.printed("SPR_MSY") or 0.4)))]
    fixed = bycatch & (catch[row] > 0) & (switch[row] > 0) & ~catch[usable & (switch == 0)].any(axis=0)
    return _Equilibrium(multiplier[row], catch[row], fixed) if catch[row][~fixed].any() else None


def _likeliest_seasons(translation: Translation, rough: Array, fixed: Array) -> Array:
    """The benchmark's mix is a sum over some years. These are taken to be the ones whose fleets match it best."""
    run = translation.run
    recent = np.array([run.f(year) for year in reversed(run.years)])
    sums = np.concatenate([np.cumsum(recent[skipped:], axis=0) for skipped in range(min(len(recent), 10))])
    by_fleet, wanted = sums.sum(axis=2)[:, ~fixed], rough.sum(axis=1)[~fixed]
    misses = np.abs(ratio(by_fleet, by_fleet.sum(axis=1, keepdims=True), 0) - wanted / wanted.sum()).sum(axis=1)
    best = sums[np.argmin(misses.round(6))]
    return np.where(best.any(axis=1, keepdims=True), best, translation.last_fished)


def _matching(translation: Translation, row: _Equilibrium, seasons: Array) -> Array:
    """The F that gives the fleets their shares of that catch, where each spreads its F over the seasons so."""
    run, used, pattern = translation.run, translation.used, seasons / seasons.sum(axis=1, keepdims=True)
    life = dynamics_of(build(translation.keys([run.benchmark], pattern))).life
    level = row.catch / row.catch.sum() * used
    for _ in range(200):
        level *= row.multiplier / level[~row.fixed].sum()
        fishing = Fishing(life, translation.effort(pattern * level[:, None]))
        available = fishing.available(fishing.per_recruit()) * translation.effort(pattern)
        before, level = level.copy(), np.zeros(len(level))
        level[used] = row.catch[used] / available[:, 0]
        level *= row.multiplier / level[~row.fixed].sum()
        if np.allclose(level, before, rtol=1e-8, atol=0):
            break
    return pattern * level[:, None]


def multiple_leaving(translation: Translation, mix: Benchmark, spr: float | None) -> float:
    """Return the multiple of a mix of F that leaves a spawning potential, with the benchmark's biology."""
    per_recruit = dynamics_of(build(translation.keys([translation.run.benchmark], mix.f))).per_recruit
    effort, fixed = translation.effort(mix.f), mix.fixed[translation.used, None]

    def left(multiple: Array) -> Array:
        return per_recruit.spr(Fishing(per_recruit.life, effort * np.where(fixed, 1, multiple)))

    far = per_recruit.far / per_recruit.life.level(effort * ~fixed)
    found = float(proxies.f_leaving(left, spr or 0.4, far)[0])
    return found if found > 0 else 1.0
