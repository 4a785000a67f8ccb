"""The reference points that a run prints, and whether it manages by a proxy in place of the peak of yield.

The report names the basis of its MSY, in a section that may be switched off. It does not name the F of its forecast,
but its first overfishing limit is the catch at that F.
"""

import re

import numpy as np

from mse._base.numbers import number
from mse.importing.synthesis.benchmark import Benchmark, has_benchmark, multiple_leaving
from mse.importing.synthesis.run import Run
from mse.importing.synthesis.translation import Translation, build, dynamics_of
from mse.models import AgeStructured
from mse.models.age.fishing import Fishing
from mse.numerics.ops import NumpyOps

# What a run may take for its MSY.
SPR = "spr"
BIOMASS_TARGET = "biomass target"
F01 = "F0.1"
ECONOMIC = "economic"
GIVEN = "given"
PEAK = "peak"

_HIGH_STEEPNESS = 0.95
"""From here on, a stock at a tenth of its unfished level still gets nine tenths of its recruits."""
_NO_CURVE_STEEPNESS = 0.99
"""Assessors fix steepness here or higher to say that the curve is unknown, and then manage by spawning per recruit."""
_SAME_CATCH = 0.05
"""How near to the overfishing limit a catch must be. The forecast's mix of F may differ a little from ours."""


def msy_basis(run: Run) -> str:
    """Return what the run takes for its MSY. Where it does not say, its figures are compared with the targets'."""
    found = re.search(r"MSY_basis:(\S+)", run.report.text("Kobe_Plot"))
    stated = found[1].lower() if found else ""
    spawners = run.printed("SSB_MSY")
    f01 = run.printed("annF_F01")
    if "fspr" in stated or spawners == run.printed("SSB_SPR"):
        return SPR
    if "f01" in stated or "f0.1" in stated or (f01 and f01 == run.printed("annF_MSY")):
        return F01
    if "fbtgt" in stated or spawners == run.printed("SSB_Btgt"):
        return BIOMASS_TARGET
    if re.search("mey|profit|retain", stated):
        return ECONOMIC
    return GIVEN if "fmult" in stated or "input" in stated else PEAK


def msy_proxy_in_words(run: Run) -> str | None:
    """Describe the F at which the run prints its MSY, unless that is the peak of yield."""
    basis = msy_basis(run)
    if basis == SPR:
        return f"the F that leaves {number(100 * (run.printed('SPR_MSY') or np.nan), 3)}% of the spawning potential"
    if basis == BIOMASS_TARGET:
        return f"the F that leaves {number(100 * _depletion_at_msy(run), 3)}% of the unfished spawning output"
    in_words = {F01: "F0.1", ECONOMIC: "the F of the largest profit or landings", GIVEN: "an F that was given to it"}
    return in_words.get(basis)


def _depletion_at_msy(run: Run) -> float:
    """Return the printed spawning output at MSY as a share of the unfished one, or NaN if either is absent."""
    return (run.printed("SSB_MSY") or np.nan) / (run.printed("SSB_unfished", "SSB_Virgin") or np.nan)


def reference_points(translation: Translation, model: AgeStructured, benchmark: Benchmark) -> dict[str, float]:
    """Return the record's reference points. `model` has the benchmark's biology."""
    run = translation.run
    points = _targets(run, model)
    if not has_benchmark(run):
        return points
    proxy = _proxy(translation, model, benchmark, points)
    points |= {key: round(value, 3) for key, value in proxy.items() if 0 < value < 1}
    if f_msy := run.printed("annF_MSY"):
        points["f_msy_printed"] = f_msy
    return points


def _targets(run: Run, model: AgeStructured) -> dict[str, float]:
    """Return the biomass target and the SPR target, which every run has, whether or not it manages by them."""
    found = {}
    unfished = run.printed("SSB_unfished")
    target = run.printed("SSB_Btgt")
    if unfished and target:
        found["target"] = round(target / unfished, 3)
    if stated := re.search(r"SPR_(\d\d?)%|F(\d\d?)%SPR", run.report.text("DERIVED_QUANTITIES")[:500]):
        found["spr"] = int(stated[1] or stated[2]) / 100
    elif spawners := run.printed("SSB_SPR"):
        dynamics = dynamics_of(model)
        recruits = dynamics.curve.recruits(np.array([spawners]), NumpyOps())
        found["spr"] = round(float((spawners / recruits / dynamics.per_recruit.unfished_spawners_per_recruit)[0]), 3)
    return {key: value for key, value in found.items() if 0 < value < 1}


def _proxy(
    translation: Translation, model: AgeStructured, benchmark: Benchmark, targets: dict[str, float]
) -> dict[str, float]:
    """Return the proxy by which the run manages, as f_proxy_spr or b_proxy, or nothing."""
    run = translation.run
    basis = msy_basis(run)
    spr_at_msy = run.printed("SPR_MSY") or np.nan
    if basis in (SPR, F01):
        return {"f_proxy_spr": spr_at_msy}
    if basis == BIOMASS_TARGET:
        return {"b_proxy": _depletion_at_msy(run)}

    # A target that fishes harder than the run's own FMSY does not stand in for it.
    sprs = {PEAK: spr_at_msy, SPR: targets.get("spr", np.nan), BIOMASS_TARGET: run.printed("SPR_Btgt") or np.nan}
    forecast = _forecast_basis(translation, benchmark, sprs)
    if forecast == BIOMASS_TARGET and sprs[BIOMASS_TARGET] > spr_at_msy and "target" in targets:
        return {"b_proxy": targets["target"]}
    if forecast == SPR or _steepness(model) >= _NO_CURVE_STEEPNESS:
        if sprs[SPR] > spr_at_msy:
            return {"f_proxy_spr": sprs[SPR]}
        if forecast == SPR:
            run.note(
                f"The file's overfishing limit is at F{sprs[SPR]:.0%}, which is above its own FMSY. That proxy is "
                "not taken as a yardstick."
            )
    return {}


def _forecast_basis(translation: Translation, benchmark: Benchmark, sprs: dict[str, float]) -> str | None:
    """Return the name of the SPR whose F gives the first overfishing limit of the forecast, if there is one."""
    run = translation.run
    limit = run.printed(f"OFLCatch_{run.last + 1}")
    if not limit:
        return None
    life = dynamics_of(build(translation.keys([run.last + 1], benchmark.f))).life
    misses = {}
    for name, spr in sprs.items():
        if 0 < spr < 1:
            effort = translation.effort(benchmark.times(multiple_leaving(translation, benchmark, spr)))
            fishing = Fishing(life, effort)
            catch = (fishing.catch_per_f(fishing.path(translation.start.reshape(-1, 1))) * effort).sum()
            # Rounding lets the first of two equal targets win.
            misses[name] = round(abs(float(catch) / limit - 1), 3)
    return min((name for name in misses if misses[name] < _SAME_CATCH), key=misses.__getitem__, default=None)


def _steepness(model: AgeStructured) -> float:
    """Return the steepness of a curve that levels off. Ricker's may pass 1 without doing so, and counts as 0."""
    if model.recruitment == "constant":
        return 1.0
    return (model.steepness or 0.0) if "beverton-holt" in model.recruitment else 0.0


def steepness_warning(model: AgeStructured) -> list[str]:
    """Return a sentence for a report's opening if recruits hardly fall with the stock, and otherwise none."""
    steepness = _steepness(model)
    if steepness < _HIGH_STEEPNESS:
        return []
    setting = "constant recruitment" if model.recruitment == "constant" else f"a steepness of {number(steepness, 3)}"
    return [
        f"The assessment has {setting}, so a small stock gives almost as many young fish as a large one. The largest "
        "long-term catch is then no safe yardstick, and the harm of heavy fishing may be understated."
    ]
