"""From an FLStock's file to its age model: recent years resampled, and a bootstrap of the stock-recruitment curve."""

from collections.abc import Mapping

import numpy as np
from pydantic import Field

from mse._base.arrays import Array
from mse._base.errors import InputError
from mse._base.numbers import number
from mse._base.settings import Settings
from mse._base.words import listed
from mse.data.stock import spans
from mse.importing.flstock import curves
from mse.importing.flstock.cautions import recruitment_cautions
from mse.importing.flstock.long_csv import is_long_csv, read_long_csv
from mse.importing.flstock.r_file import is_r_file, read_r_file
from mse.importing.flstock.recruitment import CUT, FittedRecruitment, fit_recruitment, last_deviation, recruitment_keys
from mse.importing.flstock.stock import RECENT_YEARS, FLStock, checked
from mse.importing.source import Source
from mse.models import AgeStructured
from mse.models.age.record import FIGURES, NOTED, AssessmentRecord, gaps
from mse.models.dynamics import Dynamics
from mse.models.exchange import Control, ReferencePoints

FORMAT = "FLStock"
_WEIGHTLESS = 1e-9
"""Stands for a weight of 0, which stocks often give to their youngest age."""

Keys = dict[str, object]
ByYear = dict[str, Array]
"""Keys of the age model, each as (ages, years)."""


class FLStockOptions(Settings):
    f_ages: tuple[int, int] | None = Field(None, description="First and last age of Fbar; by default the file's")
    stock: str | None = Field(None, min_length=1, description="Name of the FLStock to read, if the file has several")


def recognises(source: Source) -> bool:
    """Return whether a file begins as one of R's does, or as the CSV of an FLStock."""
    return is_r_file(source.content[:8]) or is_long_csv(source.content[:8000])


def read(source: Source, options: Mapping[str, object]) -> AgeStructured:
    """Return the model of the FLStock in a file. `options` are those of `FLStockOptions`."""
    given = FLStockOptions(**options)
    read_slots = read_r_file if is_r_file(source.content[:8]) else read_long_csv
    slots = read_slots(source.content, given.stock)
    title = slots.chosen or slots.name
    return operating_model(
        checked(slots, given.f_ages),
        file=source.path.name,
        format=f"{FORMAT} “{title}”" if title else FORMAT,
        digest=source.digest,
        stock=slots.chosen,
    )


def operating_model(stock: FLStock, /, **about: str) -> AgeStructured:
    """Return the age model of a checked FLStock. `about` holds the record's file, format, digest and stock."""
    notes = list(stock.notes)
    recent = np.arange(len(stock.years))[-RECENT_YEARS:]
    fished = np.flatnonzero(stock.fbar > 0)[-RECENT_YEARS:]
    if not fished.size:
        raise InputError("harvest is 0 at the Fbar ages in every year, so there is no selectivity. Check those ages.")
    fishery = {"selectivity": stock["harvest"][:, fished] / stock.fbar[fished]} | _retention(stock, fished, notes)
    biology = _biology(stock, recent, fishery.get("retention"), notes)
    fixed = _timing(stock, recent, notes) | {"max_f": max(3.0, float(stock["harvest"].max()))}
    # The model's own selectivity is at most 1, so q carries the rest. A unit of effort is then a unit of Fbar.
    q = float(fishery["selectivity"].mean(axis=1).max())
    fishery["selectivity"] /= q

    # The curves need the unfished spawners per recruit, so a model without a curve comes first.
    last_year, survivors = _last_year(stock)
    mean_keys = fixed | _means(biology | fishery)
    per_recruit = _per_recruit_model(stock, mean_keys, survivors, q=q, base_effort=stock.fbar[-1])
    unfished_per_recruit = Dynamics.of(per_recruit).equilibrium(0.0).spawning_biomass.item()
    recruitment = fit_recruitment(stock, unfished_per_recruit, notes)
    numbers = _first_numbers(stock, per_recruit, recruitment.fit, notes)
    record = _record(stock, about, last_year, recruitment, recent, notes)
    lag = int(stock.ages[0])
    model = per_recruit.replace(
        **recruitment_keys(recruitment),
        numbers=numbers,
        past_spawning_biomass=stock.ssb[1 - lag :] if lag > 1 else None,
        resampled={"biology": _each_year(biology), "fishery": _each_year(fishery)},
        catch_unit="t",
        effort_unit=record.f_label,
        description=f"The assessment in {record.file}, with a bootstrap of its recruitment and recent years resampled.",
        provenance=_provenance(stock, biology, fishery, recent, fished),
        assessment=record,
    )

    # The cautions and the history need the reference points and the index of the finished model.
    breakpoint_ = record.reference_points["break"]
    cautions = recruitment_cautions(recruitment.ssb, breakpoint_, stock.ssb, _drawn_references(model))
    simplified = [*record.simplified, *_landings_note(model)]
    model = model.replace(assessment=record.replace(grave=cautions, simplified=simplified))
    index = stock.biomass * np.ravel(Dynamics.of(model).index_scale())[0]
    history = {"last_year": stock.years[-1], "catch": stock.catch, "effort": stock.fbar, "index": index}
    return model.replace(history=history, assessment=model.assessment)


def _drawn_references(model: AgeStructured) -> ReferencePoints:
    """Return the reference points on each bootstrapped curve, or refuse a model in which some have none."""
    dynamics = Dynamics.of(model)
    drawn = dynamics.with_values(**{key: np.array(values) for key, values in model.draws.items()})
    try:
        with np.errstate(all="ignore"):
            usable = all(np.all((each.references.b_msy > 0) & (each.references.msy > 0)) for each in (dynamics, drawn))
    except ValueError:
        usable = False
    if not usable:
        raise InputError("has no MSY on some of its curves. Check harvest, the weights and the Fbar ages.")
    return drawn.references


def _landings_note(model: AgeStructured) -> list[str]:
    """Return a sentence that gives FMSY at the peak of landings, if discards make it differ from that of catch."""
    of_catch = number(float(Dynamics.of(model).references.f_msy), 2)
    of_landings = number(float(Dynamics.of(model).with_values(msy_of="landings").references.f_msy), 2)
    if of_catch == of_landings:
        return []
    return [
        f"FMSY is {of_catch} at the peak of catch, and {of_landings} at the peak of landings, which is what ICES "
        'takes. The key msy_of = "landings" chooses that, and a first study has it.'
    ]


def _per_recruit_model(stock: FLStock, keys: Keys, numbers: Array, **fishing: float) -> AgeStructured:
    """Return an age model of the stock with one recruit a year, so that its equilibria are those per recruit."""
    return AgeStructured(
        **keys,
        **fishing,
        numbers=numbers,
        first_age=stock.ages[0],
        recruitment_lag=stock.ages[0],
        f_ages=stock.f_ages,
        catch_follows="mortality",
        recruitment="constant",
        r0=1.0,
    )


def _means(by_year: ByYear) -> Keys:
    """Return each key's mean over the years, by age. Selectivity is held to 1, which round-off could take it over."""
    means: Keys = {}
    for key, values in by_year.items():
        mean = values.mean(axis=1)
        means[key] = np.minimum(mean, 1) if key == "selectivity" else mean
    return means


def _each_year(by_year: ByYear) -> list[Keys]:
    """Return the keys of each year in turn, for the model to resample."""
    years = next(iter(by_year.values())).shape[1]
    return [{key: values[:, year] for key, values in by_year.items()} for year in range(years)]


def _filled(values: Array, otherwise: Array | float) -> Array:
    """Return values of (ages, years) with each gap given its age's mean in other years, or else `otherwise`."""
    count = np.isfinite(values).sum(axis=1, keepdims=True)
    usual = np.where(count > 0, np.nansum(values, axis=1, keepdims=True) / np.maximum(count, 1), otherwise)
    return np.where(np.isfinite(values), values, usual)


def _weights(stock: FLStock, slot: str, years: Array, otherwise: Array | float) -> Array:
    """Return a slot of weights in those years, with any that is missing or not above 0 filled in as by `_filled`."""
    return _filled(np.where(stock[slot] > 0, stock[slot], np.nan)[:, years], otherwise)


def _retention(stock: FLStock, years: Array, notes: list[str]) -> ByYear:
    """Return the share of the catch that is landed in those years, as the key retention, unless all of it is."""
    landed, discarded, caught = (stock[f"{part}.n"][:, years] for part in ("landings", "discards", "catch"))
    caught = np.where(np.isnan(caught), landed + discarded, caught)
    if not (landed > 0).any():
        if not (discarded > 0).any():
            notes.append("The file does not split recent catches into landings and discards, so all count as landed.")
            return {}
        landed = np.maximum(caught - discarded, 0)
    share = _filled(landed / np.where(caught > 0, caught, np.nan), 1.0)
    if share.max() > 1.02:
        notes.append("At some ages the landings exceed the catch, and all of that catch counts as landed.")
    return {"retention": np.minimum(share, 1)} if share.min() < 1 - 1e-4 else {}


def _maturity(stock: FLStock) -> Array:
    """Return the maturity by age and year, with 0 at age 0, since those recruits cannot spawn themselves."""
    return stock["mat"] * (stock.ages > 0)[:, None]


def _biology(stock: FLStock, years: Array, retention: Array | None, notes: list[str]) -> ByYear:
    """Return the weights, maturity and natural mortality of those years.

    With `retention`, discards have their own weight.
    """
    weight = _weights(stock, "stock.wt", years, _WEIGHTLESS)
    caught = _weights(stock, "catch.wt", years, weight)
    if (~(stock["catch.wt"] > 0) & (stock["harvest"] > 0))[:, years].any():
        notes.append("A recent catch weight that is missing is its age's mean in other years, or else the stock's.")
    if stock.ages[0] == 0 and stock["mat"][0, years].any():
        notes.append("Fish of age 0 are taken to be immature, since they are that same year's recruits.")
    if stock["m"][:, [*years, -1]].min() < 1e-4:
        raise InputError("m is 0 at some age in a recent year, so unfished stock would never die. Fill it in.")
    keys = {"weight_at_age": weight, "maturity": _maturity(stock)[:, years], "natural_mortality": stock["m"][:, years]}
    if retention is None:
        return keys | {"catch_weight": caught}
    landed, discarded = (_weights(stock, f"{part}.wt", years, caught) for part in ("landings", "discards"))
    # The landed share is drawn apart from the weights. Scaled so, a year's mean fish in the catch weighs its catch.wt.
    share = retention.mean(axis=1, keepdims=True)
    scale = caught / (share * landed + (1 - share) * discarded)
    return keys | {"catch_weight": landed * scale, "discard_weight": discarded * scale}


def _timing(stock: FLStock, years: Array, notes: list[str]) -> Keys:
    """Return the time of spawning and the share of F before it, as means over those years, or nothing if both are 0."""
    m_before_spawning = stock["m.spwn"][:, years]
    spawners = stock.spawners[:, years]
    if not spawners.any():
        raise InputError(f"spawning biomass is 0 in {spans(stock.years[years])}. Check mat, stock.wt and stock.n.")
    time = float(np.average(m_before_spawning, weights=spawners))
    if np.ptp(m_before_spawning[spawners > 0]) > 1e-6:
        notes.append(f"m.spwn differs by age or year, but the model spawns at one time, their mean of {time:.2f}.")
    f_before_spawning = stock["harvest.spwn"][:, years].mean(axis=1)
    if not time and not f_before_spawning.any():
        return {}
    return {"spawning_time": min(time, 1 - 1e-6), "fished_before_spawning": f_before_spawning}


def _last_year(stock: FLStock) -> tuple[dict[str, float], Array]:
    """Run our equations on the last year's own numbers, biology and F.

    Return the spawning biomass and the catch that they give, for the self-check, and the survivors, a year older.
    """
    last = np.array([len(stock.years) - 1])
    f = stock["harvest"][:, -1]
    selectivity = f / f.max() if f.any() else np.ones(len(f))
    keys = _means(_biology(stock, last, None, [])) | _timing(stock, last, []) | {"selectivity": selectivity}
    model = _per_recruit_model(stock, keys, stock["stock.n"][:, -1], q=1.0, base_effort=f.max(), max_f=50.0)
    dynamics = Dynamics.of(model)
    year = dynamics.expected(dynamics.first_state, Control(effort=np.full((1, 1), f.max())))
    ours = {"ssb_last": model.spawning_biomass(dynamics.first_state).item(), "catch_last": year.catch.item()}
    return ours, year.state[: len(f), 0]


def _first_numbers(stock: FLStock, per_recruit: AgeStructured, fit: curves.Fits, notes: list[str]) -> Array:
    """Return the numbers at age that open the projection.

    They are the file's, if it goes a year beyond its catch. Otherwise they are the survivors, with recruits from the
    curve.
    """
    numbers = np.array(per_recruit.numbers if stock.next_numbers is None else stock.next_numbers)
    if stock.next_numbers is not None and numbers[0] > 0:
        notes.append("The first year's numbers are the file's, and its recruits vary about that estimate.")
        return numbers
    numbers[0] = 0.0
    if lag := int(stock.ages[0]):
        spawners = stock.ssb[[-lag]]
    else:
        spawners = np.ravel(per_recruit.spawning_biomass(Dynamics.of(per_recruit.replace(numbers=numbers)).first_state))
    numbers[0] = np.exp(fit.log_recruits(spawners + 1e-30)).item()
    return numbers


def _record(
    stock: FLStock,
    about: dict[str, str],
    ours: dict[str, float],
    recruitment: FittedRecruitment,
    recent: Array,
    notes: list[str],
) -> AssessmentRecord:
    """Return the assessment's record: its history, the self-check with `ours`, and what was simplified or drawn."""
    shares = np.bincount(recruitment.draws.number, minlength=4) / len(recruitment.draws.number)
    mix = listed(f"{name} in {shares[number]:.0%}" for number, name in curves.NAMES.items())
    uncertainty = [
        f"Each future has the best of three stock-recruitment curves, fitted to one of {curves.SAMPLES:,} resamplings "
        f"of the {len(recruitment.ssb)} pairs of spawning biomass and recruits: {mix}. No curve may give over twice "
        "the recruits that it gives at the largest stock seen.",
        f"Recruits vary about that curve as much as its resampled pairs do, but by at most {CUT:g} standard "
        "deviations. Their runs of good and bad years are those about the best curve through all the pairs.",
        f"Each year takes the weights, maturity and natural mortality of one year of {spans(stock.years[recent])}, and "
        "apart from that the selectivity and landed share of one of the last years with fishing.",
    ]
    if recruitment.replaced:
        notes.append(
            f"In {recruitment.replaced:.1%} of the resamplings no curve let an unfished stock replace itself. They "
            "were drawn again, so the risks are somewhat higher than they are shown."
        )
    segmented, _, _ = curves.fit_each(recruitment.ssb[:, None], recruitment.recruits[:, None])
    record = AssessmentRecord(
        **about,
        years=stock.years,
        spawning=stock.ssb,
        spawning_unit="t",
        recruits=stock["stock.n"][0],
        catch=stock.catch,
        f=stock.fbar,
        f_label=f"Fbar, ages {stock.f_ages[0]} to {stock.f_ages[1]}",
        printed={"ssb_last": float(stock.ssb[-1]), "catch_last": float(stock.catch[-1])},
        ours=ours,
        simplified=[
            *notes,
            "An FLStock has no MSY of its own. Ours is the equilibrium at mean recruitment and recent biology, "
            "so it may differ from the FMSY and MSY that ICES finds by simulation.",
            "An FLStock holds no spawning biomass either. We sum it from the slots, so the self-check of it shows only "
            "that our model agrees with that sum.",
            "An FLStock holds no survey, so rules that follow an index see the total biomass, with the study's error.",
        ],
        uncertainty=uncertainty,
        held_fixed=("the numbers at age at the start", "the autocorrelation of recruitment", "the time of spawning"),
        reference_points=stock.reference_points | {"break": segmented.b.item()},
        last_deviation=last_deviation(stock, recruitment.fit),
    )
    return record.replace(mismatch=_mismatch(record))


def _mismatch(record: AssessmentRecord) -> str:
    """Return sentences on our figures that are far from the file's, with the likely cause, or else ""."""
    causes = {
        "ssb_last": "The likely cause is a time of spawning that differs by age, or mature fish of age 0.",
        "catch_last": "The likely cause is an assessment, such as SAM, that lets catches and cohorts depart from the "
        "catch equation, so a TAC may exert another F here than there.",
    }
    return " ".join(
        f"Our {FIGURES[key]} is {abs(gap):.1%} {'above' if gap > 0 else 'below'} the file's. {causes[key]}"
        for key, gap in gaps(record).items()
        if abs(gap) > NOTED
    )


def _provenance(stock: FLStock, biology: ByYear, fishery: ByYear, recent: Array, fished: Array) -> dict[str, str]:
    """Return where the value of each of the model's keys came from."""
    fitted = ("recruitment", "curve_number", "curve_a", "curve_b", "process_sd", "process_autocorrelation")
    read = ("history", "first_age", "recruitment_lag", "f_ages", "base_effort", "past_spawning_biomass", "resampled")
    return (
        dict.fromkeys((*biology, "spawning_time"), f"derived: the mean of {spans(stock.years[recent])}")
        | dict.fromkeys((*fishery, "q"), f"derived: the mean of {spans(stock.years[fished])}")
        | dict.fromkeys(fitted, "fitted: to the assessment's spawning biomass and recruits")
        | dict.fromkeys(read, "printed: in the assessment")
        | {"process_cut": "literature: as in ICES's EqSim, the R package msy"}
        | {"curve_factor": "derived: the mean of the recruits' errors about the fitted curve"}
        | {"numbers": "derived: from the assessment's last numbers and F", "draws": "fitted: by a bootstrap"}
    )
