"""From a Report.sso to an age model, with the record of what was read."""

import re
from collections.abc import Mapping

import numpy as np
from pydantic import Field

from mse._base.arrays import Array
from mse._base.errors import InputError
from mse._base.numbers import number
from mse._base.settings import Settings
from mse._base.words import counted, listed
from mse.data.formats.synthesis import Report, version
from mse.importing.source import Source
from mse.importing.synthesis import check, yardsticks
from mse.importing.synthesis.benchmark import Benchmark, benchmark_of, has_benchmark, recent_mix
from mse.importing.synthesis.curve import Recruitment
from mse.importing.synthesis.indices import surveys_of
from mse.importing.synthesis.run import DOUBTFUL_GRADIENT, Run, not_converged
from mse.importing.synthesis.stock import GroupedStock, ratio
from mse.importing.synthesis.translation import Keys, Translation, build, dynamics_of
from mse.importing.synthesis.uncertainty import Spread, spread_of
from mse.models import AgeStructured
from mse.models.age.record import NOTED
from mse.models.exchange import ProxyPoints
from mse.models.variation import log_sd

_UNCONVERGED = 1.0
"""The final gradient beyond which a run is refused."""
_RECENT = 3
"""The years whose mean is the recent level of fishing."""
_PROVENANCE = {
    **dict.fromkeys(("weight_at_age", "natural_mortality", "selectivity", "r0", "process_sd"), "printed"),
    **dict.fromkeys(("steepness", "z_fraction", "shape"), "printed"),
    **dict.fromkeys(("maturity", "fecundity"), "derived: their product is printed"),
    "base_effort": f"derived: the printed mix of F, at the mean level of the last {_RECENT} years",
}


class SynthesisOptions(Settings):
    biology_years: int | None = Field(
        None, ge=1, description="Project with the mean biology, selectivity and mix of F of so many last years"
    )
    accept_mismatch: bool = Field(False, description="Go on though the run did not converge")


def recognises(source: Source) -> bool:
    """Return whether Stock Synthesis wrote a file."""
    return version(source.content) is not None


def read(source: Source, options: Mapping[str, object]) -> AgeStructured:
    """Return the age model of a Report.sso, with its record. `options` are those of `SynthesisOptions`."""
    chosen = SynthesisOptions(**options)
    run = Run(Report(source.content))
    run.refuse_unsupported()
    cautions = _cautions(run, chosen)
    recruitment = Recruitment(run)
    with np.errstate(all="ignore"):
        translation = Translation(GroupedStock(run), recruitment)
        benchmark = benchmark_of(translation)
        keys, record = _checked(translation, benchmark)
        if chosen.biology_years:
            keys = _of_last_years(translation, benchmark, chosen.biology_years) | {"max_f": keys["max_f"]}
        keys, basis = _with_msy(translation, benchmark, translation.with_start(keys), record, chosen)

        model = build(keys)
        spread = spread_of(recruitment, source.path)
        surveys = surveys_of(translation, model)
        keys |= {"history": _history(translation, model), "surveys": surveys, "draws": _draws(spread, model, surveys)}

        _note_differences(translation, model, record)
        record |= _past(translation) | _uncertainty(spread, model) | {"basis": basis, "simplified": run.notes}
        record["grave"] = [*_peel_warning(run), *yardsticks.steepness_warning(model)]
        record["last_deviation"] = recruitment.last_deviation()
    name = f"Stock Synthesis {run.report.version}"
    labels = {
        "assessment": record | {"file": source.path.name, "format": name, "digest": source.digest},
        "description": f"The assessment to {run.last}, from {name}.",
        "provenance": {key: text for key, text in _PROVENANCE.items() if key in keys},
        "cautions": cautions,
        "catch_unit": "t",
        "effort_unit": "harvest rate" if run.pope else "F",
    }
    return build(keys | labels)


def _cautions(run: Run, chosen: SynthesisOptions) -> list[str]:
    """Return cautions on a peel, doubtful convergence or a short year, and note them.

    A run far from converged is refused.
    """
    if np.isnan(run.gradient):
        raise not_converged("its final gradient is not a number")
    if run.gradient > _UNCONVERGED and not chosen.accept_mismatch:
        raise InputError(
            f"is from a run that did not converge: its final gradient is {number(run.gradient, 3)}, and should be near "
            "0. Fit the model again. To use it even so, set accept_mismatch = true."
        )
    found = _peel_warning(run)
    if run.gradient > DOUBTFUL_GRADIENT:
        found.append(f"The assessment may not have converged: its final gradient is {number(run.gradient, 3)}.")
    span = run.durations.sum()
    if abs(span - 1) > 0.01:
        found.append(
            f"A year of this assessment lasts {number(12 * span, 3)} months, and so does each year of the projection. "
            "Catches, rates, lags and discounting are all for that step."
        )
    run.notes += found
    return found


def _peel_warning(run: Run) -> list[str]:
    """Return a sentence if the run is a retrospective peel, and otherwise none."""
    if run.last_fitted >= run.last:
        return []
    return [
        f"This run is a retrospective peel, and not the assessment itself. It runs to {run.last}, but was fitted to no "
        f"survey or sample after {run.last_fitted}. Use the run with all the data for advice."
    ]


def _checked(translation: Translation, benchmark: Benchmark) -> tuple[Keys, Keys]:
    """Return the model's keys with the benchmark's biology, and the keys of its record that hold the self-check."""
    keys = _benchmark_keys(translation, benchmark)
    model = build(keys)
    ours = check.our_figures(translation, model, benchmark)
    printed = check.printed_figures(translation.run)
    if not np.isfinite(list(ours.values())).all():
        raise InputError("gives a stock that has no equilibrium at the file's F. Check that the run converged.")
    record: Keys = {"ours": ours, "printed": printed}
    record["reference_points"] = yardsticks.reference_points(translation, model, benchmark)
    benchmark_f = float(dynamics_of(model).life.level(translation.effort(benchmark.f))[0])
    keys |= _base_year(translation, benchmark) | {"max_f": float(np.clip(2 * benchmark_f, 3, 50))}
    return keys, record | {"mismatch": check.mismatch(translation, benchmark, ours, printed)}


def _benchmark_keys(translation: Translation, benchmark: Benchmark) -> Keys:
    """Return the keys with the benchmark's biology and curve, or with the last year's if the run has no benchmark."""
    run = translation.run
    if not has_benchmark(run):
        run.note(
            f"The file has no benchmarks, so MSY is not checked. Biology and the mix of F are those of {run.last}."
        )
        return translation.keys([run.last], benchmark.f) | _yearly_curve(translation)

    keys = translation.keys([run.benchmark], benchmark.f)
    curve_ssb0 = run.printed("SSB_for_SRR_bench")
    unfished = run.printed("SSB_unfished")
    # From 3.30.24 the benchmarks may keep the virgin curve, along which another biology moves the stock.
    if curve_ssb0 and unfished and abs(curve_ssb0 / unfished - 1) > 1e-4:
        return keys | {"curve_ssb0": curve_ssb0}
    # The first versions did so too, without saying. Whichever curve gives their level at MSY is taken.
    if not curve_ssb0 and run.release < 12 and abs(run.spawning(run.virgin) / _unfished(keys) - 1) > check.AGREE:
        choices = keys, keys | _yearly_curve(translation)
        return min(choices, key=lambda choice: _miss(translation, choice, benchmark))
    return keys


def _unfished(keys: Keys) -> float:
    """Return the unfished spawning output of the model with those keys."""
    return float(dynamics_of(build(keys)).equilibrium(0.0).spawning_biomass[0])


def _miss(translation: Translation, keys: Keys, benchmark: Benchmark) -> float:
    """Return how far the spawning output of a model at the benchmark's F lies from the file's at MSY."""
    dynamics = dynamics_of(build(keys))
    settled = dynamics.per_recruit.equilibrium_at(translation.effort(benchmark.f), dynamics.curve)[0]
    return abs(float(settled.spawning_biomass[0]) - (translation.run.printed("SSB_MSY") or 0))


def _yearly_curve(translation: Translation) -> Keys:
    """Return the key that ties the curve to the virgin stock, to give the file's recruits with any biology."""
    run = translation.run
    recruitment = translation.recruitment
    return {"curve_ssb0": run.spawning(run.virgin) * recruitment.r0 / recruitment.virgin_r0}


def _of_last_years(translation: Translation, benchmark: Benchmark, count: int) -> Keys:
    """Return the model's keys with the mean biology, selectivity and mix of F of the last `count` years."""
    run = translation.run
    if count > len(run.years):
        raise InputError(f"has {counted(len(run.years), 'year')}, but biology_years is {count}. Lower it.")
    years = run.years[-count:]
    f = np.mean([run.f(year) for year in years], axis=0)
    if not translation.effort(f * ~benchmark.fixed[:, None]).any():
        f = benchmark.f if has_benchmark(run) else recent_mix(translation)
    span = f"those of {run.last}" if count == 1 else f"the means of {years[0]} to {run.last}"
    run.note(
        f"Biology, selectivity and the mix of F are {span}, on the curve of the virgin stock, so the reference points "
        "differ from the file's. The self-check is of the benchmark's."
    )
    mix = Benchmark(f, benchmark.fixed & f.any(axis=1))
    return translation.keys(years, f) | _yearly_curve(translation) | _base_year(translation, mix)


def _base_year(translation: Translation, mix: Benchmark) -> Keys:
    """Return the keys of the base year: the mix of F at the recent level of fishing, and which gears are bycatch.

    A gear that has no part in the mix stays closed.
    """
    run = translation.run
    scaling = ~mix.fixed & translation.used
    recent = np.mean([run.effort(run.f(year))[scaling].sum() for year in run.years[-_RECENT:]])
    # Below a thousandth of the base year, bycatch falls away too, and MSY must lie well above that.
    multiple = min(max(recent / run.effort(mix.f)[scaling].sum(), 1e-3), 100) if recent else 1.0
    keys = translation.fishing(mix.times(multiple))

    gears = [fleet.name for fleet in translation.fleets]
    if idle := [gear for gear, f in zip(gears, mix.f[translation.used], strict=True) if not f.any()]:
        keys |= {"max_catch": dict.fromkeys(idle, 0.0), "max_effort_multiple": dict.fromkeys(idle, 0.0)}
    keys["bycatch"] = [gear for gear, fixed in zip(gears, mix.fixed[translation.used], strict=True) if fixed]
    return keys


def _with_msy(
    translation: Translation, benchmark: Benchmark, keys: Keys, record: Keys, chosen: SynthesisOptions
) -> tuple[Keys, str]:
    """Return the keys, with the file's F as FMSY if yield has no peak, and a sentence on how its MSY differs from ours.

    The sentence is empty if they agree.
    """
    run = translation.run
    dynamics = dynamics_of(build(keys))
    ours = record["ours"]
    assert isinstance(ours, dict)
    if not has_benchmark(run):
        return keys, ""
    proxy = yardsticks.msy_proxy_in_words(run)
    points = dynamics.references
    if isinstance(points, ProxyPoints) or points.f_msy > dynamics.highest_f:
        level = float(dynamics.life.level(translation.effort(benchmark.f * ~benchmark.fixed[:, None]))[0])
        spr = run.printed("SPR_MSY") if yardsticks.msy_basis(run) == yardsticks.SPR else None
        keys = keys | ({"fmsy_spr": round(spr, 3)} if spr else {"fmsy": level})
        return (
            keys,
            f"Yield has no peak, so the file's MSY stands in for it: {proxy or 'the F at which its search stopped'}.",
        )
    if proxy:
        return keys, f"The file's MSY is a proxy, at {proxy}, and is checked at that F. Ours is the peak of yield."
    if chosen.biology_years:
        return keys, "The check is with the benchmark's biology, at the file's F."
    level_differs = abs(points.b_msy - ours["ssb_msy"]) > check.AGREE * points.b_msy
    yield_differs = abs(points.msy - ours["msy"]) > check.AGREE * points.msy
    if level_differs or yield_differs:
        return keys, (
            "The file's MSY is not at the peak of dead catch, as its search stopped short or had another aim. "
            "It is checked at its own F, and ours is the peak."
        )
    return keys, ""


def _history(translation: Translation, model: AgeStructured) -> Keys:
    """Return the keys of the model's history: the assessment's dead catch, its effort and an index of its biomass.

    The effort is a lone gear's own. For several, it is that of the directed gears as a multiple of the base year's.
    """
    run = translation.run
    dynamics = dynamics_of(model)
    scale = float(np.ravel(dynamics.index_scale())[0])
    efforts = np.hstack([translation.effort(run.f(year)) for year in run.years])
    directed = np.array([gear not in model.bycatch for gear in model.gears])
    if len(efforts) == 1:
        total = efforts[0]
    else:
        total = efforts[directed].sum(axis=0) / dynamics.baseline.effort[directed].sum()
    run.note(
        "A rule that names no survey sees an index of total biomass. Its past is the assessment's own estimate, "
        "which is smoother than any real survey."
    )
    return {
        "last_year": run.last,
        "catch": [run.dead_catch(year) for year in run.years],
        "effort": total.tolist(),
        "index": [scale * translation.biomass(model, year) for year in run.years],
    }


def _draws(spread: Spread, model: AgeStructured, surveys: dict[str, Keys]) -> dict[str, list[float]]:
    """Return the model's draws: of the unfished level, the starting stock, survey catchabilities and steepness."""
    draws: dict[str, Array] = {}
    if spread.size is not None and spread.start is not None:
        for key in ("r0", "curve_ssb0"):
            if value := getattr(model, key):
                draws[key] = value * spread.size
        draws["initial_scale"] = spread.start
        # A larger stock has given the same real values, so its surveys catch less of it.
        for name, survey in surveys.items():
            larger = np.power(spread.start, survey.get("power", 1.0))  # type: ignore[call-overload]
            draws[f"surveys.{name}.catchability"] = survey["catchability"] / larger
    if spread.steepness is not None:
        draws["steepness"] = np.clip(spread.steepness, 0.2001, 15 if model.recruitment == "ricker" else 1)
    return {key: values.tolist() for key, values in draws.items()}


def _uncertainty(spread: Spread, model: AgeStructured) -> Keys:
    """Return the keys of the record that say what differs among replicates, and what is held fixed."""
    recruits = f"Recruits vary about the curve with the file's sigmaR of {number(model.process_sd, 3)}"
    if model.process_autocorrelation:
        recruits += f" and an autocorrelation of {number(model.process_autocorrelation, 3)}"
    fixed = ["natural mortality", "growth", "maturity", "selectivity", "the starting age structure"]
    if spread.steepness is None:
        fixed.append("the shape of the stock-recruit curve")
    if spread.size is None:
        fixed += ["the unfished level", "the size of the starting stock"]
    return {"uncertainty": [*spread.sentences, f"{recruits}."], "held_fixed": fixed}


def _note_differences(translation: Translation, model: AgeStructured, record: Keys) -> None:
    """Add to the run's notes each way in which the finished model differs from the assessment."""
    run = translation.run
    ours = record["ours"]
    assert isinstance(ours, dict)
    if has_benchmark(run) and not model.curve_ssb0:
        run.notes.insert(0, "Biology, selectivity and the mix of F among fleets stay as they are in the benchmark.")
        virgin = run.spawning(run.virgin)
        if abs(virgin / ours["ssb0"] - 1) > NOTED:
            run.note(
                f"The unfished level is the benchmark's. With the biology of {run.first} it is {number(virgin, 6)}, "
                "and the file's own forecast takes its recruits from that curve."
            )
    start = float(model.spawning_biomass(dynamics_of(model).first_state)[0])
    gap = start / (ours["ssb_start"] or start) - 1
    if abs(gap) > check.AGREE:
        run.note(
            f"With the projection's biology and fishing, spawning output in {run.last + 1} is {abs(gap):.1%} "
            f"{'higher' if gap > 0 else 'lower'} than with that year's own, which the self-check uses."
        )
    share = check.age_zero_share(translation)
    if share > NOTED / 10:
        run.note(
            f"The file counts fish of age 0 among the spawners, as {number(100 * share, 2)}% of the output of "
            f"{run.last}. We do not, since they are that same year's recruits."
        )
    if model.max_catch:
        run.note(f"These fleets have no part in the mix of F, and stay closed: {listed(model.max_catch)}.")
    if model.bycatch:
        run.note(f"The F of {listed(model.bycatch)} stays as it is while the other fleets share the rest of a TAC.")
    if any(group.retention for group in model.groups.values()):
        run.note("Retention and the survival of discards are printed for one year only, and hold throughout.")
    translation.recruitment.note_differences()


def _past(translation: Translation) -> Keys:
    """Return the keys of the record that hold the assessment's own history, with 95% intervals if it has them."""
    run = translation.run
    spawning = np.array([run.spawning(year) for year in run.years])
    catch = np.array([run.dead_catch(year) for year in run.years])
    past: Keys = {"years": list(run.years), "spawning": spawning, "catch": catch, "spawning_unit": _unit(translation)}
    past["recruits"] = [run.recruits(year) for year in run.years]
    labels = [f"ssb_{year}" for year in run.years]
    cvs = np.array([run.derived[label].cv if label in run.derived else 0 for label in labels])
    if cvs.any():
        width = np.array([np.exp(1.96 * log_sd(min(cv, 10))) if cv else np.nan for cv in cvs])
        past |= {"spawning_low": spawning / width, "spawning_high": spawning * width}
    return past | _past_f(run, catch)


def _past_f(run: Run, catch: Array) -> Keys:
    """Return the keys of the record for F by year: the run's own measure, or catch over biomass if that is scarce."""
    f = [run.printed(f"F_{year}") or (np.nan if taken else 0.0) for year, taken in zip(run.years, catch, strict=True)]
    keys: Keys = {}
    if basis := re.search(r"(?m)^F_\w*basis: *(.*)", run.report.text("DERIVED_QUANTITIES")[:1000]):
        # FMSY is printed in the measure that follows the semicolon, even where the history is relative to it.
        keys["f_msy_label"] = _f_label(basis[1].partition(";")[2])
        if np.isnan(f).mean() < 0.5:
            return keys | {"f": f, "f_label": _f_label(basis[1])}
    biomass = np.array([run.series("Bio_all", year)[0] for year in run.years])
    return keys | {"f": ratio(catch, biomass, np.nan), "f_label": "Catch over biomass"}


def _f_label(basis: str) -> str:
    """Return a label for a measure of F, from the program's shorthand, such as (F)/(Fmsy);_with_F=Z-M;_for_ages_1_7."""
    if relative := re.search(r"\(F\)/\((\w[\w%.]*)\)", basis):
        return f"F over {relative[1].replace('Fmsy', 'FMSY')}"
    if ages := re.search(r"ages\D*(\d+)_(\d+)", basis):
        return f"F at age {ages[1]}" if ages[1] == ages[2] else f"F at ages {ages[1]} to {ages[2]}"
    named = {"(bio)": "Catch over biomass", "(num)": "Catch over numbers", "sum(": "Sum of the fleets' F"}
    return next((label for mark, label in named.items() if mark in basis), "F")


def _unit(translation: Translation) -> str | None:
    """Return "t" as the unit of spawning output if fecundity is plainly weight, and otherwise None."""
    run = translation.run
    stock = translation.stock
    # Fecundity is weight if the eggs per kg are 1 with a slope of 0, or if the eggs are 1 times weight to the power 1.
    labels = run.labelled("eggs")[:2]
    is_per_kg = bool(labels) and "/kg" in labels[0]
    is_weight = [run.parameters[label].value for label in labels] == ([1, 0] if is_per_kg else [1, 1])
    oldest_per_weight = ratio(stock.fecundity(run.last), stock.weight(run.last), 0)[:, -1].max()
    return "t" if is_weight and 0.4 < oldest_per_weight < 1.5 and not run.weights_are_data else None
