"""The age model of an FLStock: recent years resampled, and a bootstrap of the stock-recruitment curve."""

from dataclasses import dataclass

import numpy as np

from mse._base.arrays import Array
from mse._base.errors import InputError
from mse._base.numbers import number
from mse._base.words import listed
from mse.data.stock import spans
from mse.importing.flstock import curves
from mse.importing.flstock.doubts import recruitment_doubts
from mse.importing.flstock.stock import Stock
from mse.models import AgeStructured
from mse.models.age.record import FIGURES, NOTED, AssessmentRecord, gaps
from mse.models.dynamics import Dynamics
from mse.models.exchange import Control, ReferencePoints
from mse.models.variation import mean_over_median

FORMAT = "FLStock"
RECENT_YEARS = 5
FEWEST_PAIRS = 8
_CUT = 3.0
"""EqSim's limit on a recruitment residual, in standard deviations."""
_WEIGHTLESS = 1e-9
"""Stands for a weight of 0, which stocks often give to their youngest age."""

Keys = dict[str, object]
ByYear = dict[str, Array]
"""Keys of the age model, each as (ages, years)."""


@dataclass(frozen=True)
class Recruitment:
    ssb: Array
    recruits: Array
    fit: curves.Fits
    """The best curve through all the pairs."""
    draws: curves.Fits
    replaced: float
    """The share of resamplings that had no usable curve."""


def operating_model(stock: Stock, /, **about: str) -> AgeStructured:
    """`about` holds the record's file, format, digest and stock."""
    notes, recent = list(stock.notes), np.arange(len(stock.years))[-RECENT_YEARS:]
    if not (fished := np.flatnonzero(stock.fbar > 0)[-RECENT_YEARS:]).size:
        raise InputError("harvest is 0 at the Fbar ages in every year, so there is no selectivity. Check those ages.")
    fishery = {"selectivity": stock["harvest"][:, fished] / stock.fbar[fished]} | _retention(stock, fished, notes)
    biology = _biology(stock, recent, fishery.get("retention"), notes)
    shared = _timing(stock, recent, notes) | {"max_f": max(3.0, float(stock["harvest"].max()))}
    # The model's own selectivity is at most 1, so q carries the rest. A unit of effort is then a unit of Fbar.
    q = float(fishery["selectivity"].mean(axis=1).max())
    fishery["selectivity"] /= q
    last_year, survivors = _last_year(stock)
    still = _stand_in(stock, shared | _means(biology | fishery), survivors, q=q, base_effort=stock.fbar[-1])
    recruitment = _recruitment(stock, Dynamics.of(still).equilibrium(0.0).spawning_biomass.item(), notes)
    numbers = _first_numbers(stock, still, recruitment.fit, notes)
    lag, record = int(stock.ages[0]), _record(stock, about, last_year, recruitment, recent, notes)
    model = still.replace(
        **_curve_keys(recruitment),
        numbers=numbers,
        past_spawning_biomass=stock.ssb[1 - lag :] if lag > 1 else None,
        resampled={"biology": _each_year(biology), "fishery": _each_year(fishery)},
        catch_unit="t",
        effort_unit=record.f_label,
        description=f"The assessment in {record.file}, with a bootstrap of its recruitment and recent years resampled.",
        provenance=_provenance(stock, biology, fishery, recent, fished),
        assessment=record,
    )
    doubts = recruitment_doubts(recruitment.ssb, record.reference_points["break"], stock.ssb, _drawn_references(model))
    simplified = [*record.simplified, *_landings_note(model)]
    model = model.replace(assessment=record.replace(grave=doubts, simplified=simplified))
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


def _stand_in(stock: Stock, keys: Keys, numbers: Array, **fishing: float) -> AgeStructured:
    """With one recruit a year, so that its levels are those per recruit."""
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
    return {key: np.minimum(v.mean(axis=1), 1 if key == "selectivity" else np.inf) for key, v in by_year.items()}


def _each_year(by_year: ByYear) -> list[Keys]:
    years = next(iter(by_year.values())).shape[1]
    return [{key: values[:, year] for key, values in by_year.items()} for year in range(years)]


def _filled(values: Array, otherwise: Array | float) -> Array:
    """A gap takes the mean of its age in the other years, or else `otherwise`."""
    count = np.isfinite(values).sum(axis=1, keepdims=True)
    usual = np.where(count > 0, np.nansum(values, axis=1, keepdims=True) / np.maximum(count, 1), otherwise)
    return np.where(np.isfinite(values), values, usual)


def _weights(stock: Stock, slot: str, years: Array, otherwise: Array | float) -> Array:
    return _filled(np.where(stock[slot] > 0, stock[slot], np.nan)[:, years], otherwise)


def _retention(stock: Stock, years: Array, notes: list[str]) -> ByYear:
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


def _maturity(stock: Stock) -> Array:
    """Recruits of age 0 cannot spawn themselves."""
    return stock["mat"] * (stock.ages > 0)[:, None]


def _biology(stock: Stock, years: Array, retention: Array | None, notes: list[str]) -> ByYear:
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


def _timing(stock: Stock, years: Array, notes: list[str]) -> Keys:
    natural, spawners = stock["m.spwn"][:, years], stock.spawners[:, years]
    if not spawners.any():
        raise InputError(f"spawning biomass is 0 in {spans(stock.years[years])}. Check mat, stock.wt and stock.n.")
    time = float(np.average(natural, weights=spawners))
    if np.ptp(natural[spawners > 0]) > 1e-6:
        notes.append(f"m.spwn differs by age or year, but the model spawns at one time, their mean of {time:.2f}.")
    fished = stock["harvest.spwn"][:, years].mean(axis=1)
    return {"spawning_time": min(time, 1 - 1e-6), "fished_before_spawning": fished} if time or fished.any() else {}


def _last_year(stock: Stock) -> tuple[dict[str, float], Array]:
    """Our equations on the last year's own numbers, biology and F: what they give, and who is left a year older."""
    last, f = np.array([len(stock.years) - 1]), stock["harvest"][:, -1]
    selectivity = f / f.max() if f.any() else np.ones(len(f))
    keys = _means(_biology(stock, last, None, [])) | _timing(stock, last, []) | {"selectivity": selectivity}
    model = _stand_in(stock, keys, stock["stock.n"][:, -1], q=1.0, base_effort=f.max(), max_f=50.0)
    dynamics = Dynamics.of(model)
    year = dynamics.expected(dynamics.first_state, Control(effort=np.full((1, 1), f.max())))
    ours = {"ssb_last": model.spawning_biomass(dynamics.first_state).item(), "catch_last": year.catch.item()}
    return ours, year.state[: len(f), 0]


def _recruitment(stock: Stock, unfished_per_recruit: float, notes: list[str]) -> Recruitment:
    lag = int(stock.ages[0])
    ssb, recruits = stock.ssb[: max(len(stock.years) - lag, 0)], stock["stock.n"][0, lag:]
    if not (usable := (ssb > 0) & (recruits > 0)).all():
        years = spans(stock.years[lag:][~usable])
        notes.append(f"The recruits of {years}, or their spawners, are 0, and are left out of the curves.")
    ssb, recruits = ssb[usable], recruits[usable]
    if len(ssb) < FEWEST_PAIRS:
        raise InputError(
            f"has {len(ssb)} pairs of spawning biomass and recruits, but a curve needs at least {FEWEST_PAIRS}. "
            'Declare the stock as a model of the kind "age", with a curve of your own.'
        )
    fit = curves.best(curves.fit_each(ssb[:, None], recruits[:, None]), unfished_per_recruit)
    draws, replaced = curves.bootstrap(ssb, recruits, unfished_per_recruit)
    if np.isinf(fit.sd).any() or len(draws.a) < curves.SAMPLES:
        raise InputError(
            "its recruits are too few to replace the stock even without fishing, at the m, weights and maturity of the "
            f"last {RECENT_YEARS} years, so it has no reference points. Check those, or declare your own age model."
        )
    if fit.sd.item() > 3:
        raise InputError("its recruits vary too wildly for any curve. Check stock.n at the first age.")
    return Recruitment(ssb, recruits, fit, draws, replaced)


def _curve_keys(found: Recruitment) -> Keys:
    def values(fits: curves.Fits) -> dict[str, Array]:
        return {
            "curve_number": fits.number * 1.0,
            "curve_a": fits.a,
            "curve_b": fits.b,
            # A curve is fitted to the median of recruitment, but the stock settles where the mean leads.
            "curve_factor": np.asarray(mean_over_median(fits.sd, _CUT)),
            "process_sd": fits.sd,
        }

    correlation = np.clip(found.fit.autocorrelation(found.ssb, found.recruits), -0.99, 0.99)
    best = values(found.fit) | {"process_autocorrelation": correlation}
    keys: Keys = {key: value.item() for key, value in best.items()}
    draws = {key: value.tolist() for key, value in values(found.draws).items()}
    return keys | {"recruitment": "eqsim", "draws": draws, "process_cut": _CUT}


def _first_numbers(stock: Stock, still: AgeStructured, fit: curves.Fits, notes: list[str]) -> Array:
    """The file's, if it goes a year beyond its catch. Otherwise the survivors, and recruits from the best curve."""
    numbers = np.array(still.numbers if stock.next_numbers is None else stock.next_numbers)
    if stock.next_numbers is not None and numbers[0] > 0:
        notes.append("The first year's numbers are the file's, and its recruits vary about that estimate.")
        return numbers
    numbers[0] = 0.0
    if lag := int(stock.ages[0]):
        spawners = stock.ssb[[-lag]]
    else:
        spawners = np.ravel(still.spawning_biomass(Dynamics.of(still.replace(numbers=numbers)).first_state))
    numbers[0] = np.exp(fit.log_recruits(spawners + 1e-30)).item()
    return numbers


def _record(
    stock: Stock, about: dict[str, str], ours: dict[str, float], found: Recruitment, recent: Array, notes: list[str]
) -> AssessmentRecord:
    shares = np.bincount(found.draws.number, minlength=4) / len(found.draws.number)
    mix = listed(f"{name} in {shares[number]:.0%}" for number, name in curves.NAMES.items())
    uncertainty = [
        f"Each future has the best of three stock-recruitment curves, fitted to one of {curves.SAMPLES:,} resamplings "
        f"of the {len(found.ssb)} pairs of spawning biomass and recruits: {mix}. No curve may give over twice the "
        "recruits that it gives at the largest stock seen.",
        f"Recruits vary about that curve as much as its resampled pairs do, but by at most {_CUT:g} standard "
        "deviations. Their runs of good and bad years are those about the best curve through all the pairs.",
        f"Each year takes the weights, maturity and natural mortality of one year of {spans(stock.years[recent])}, and "
        "apart from that the selectivity and landed share of one of the last years with fishing.",
    ]
    if found.replaced:
        notes.append(
            f"In {found.replaced:.1%} of the resamplings no curve let an unfished stock replace itself. They were "
            "drawn again, so the risks are somewhat higher than they are shown."
        )
    breaks = curves.fit_each(found.ssb[:, None], found.recruits[:, None])[0].b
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
        reference_points=stock.reference_points | {"break": breaks.item()},
        last_deviation=_last_deviation(stock, found.fit),
    )
    return record.replace(mismatch=_mismatch(record))


def _last_deviation(stock: Stock, fit: curves.Fits) -> float | None:
    """Return the last recruits' log residual, unless the file's own estimate opens the projection."""
    if stock.next_numbers is not None and stock.next_numbers[0] > 0:
        return None
    spawners = stock.ssb[[-1 - int(stock.ages[0])]]
    recruits = stock["stock.n"][0, -1]
    if not (spawners.item() > 0 and recruits > 0):
        return None
    return float(np.log(recruits) - fit.log_recruits(spawners).item())


def _mismatch(record: AssessmentRecord) -> str:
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


def _provenance(stock: Stock, biology: ByYear, fishery: ByYear, recent: Array, fished: Array) -> dict[str, str]:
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
