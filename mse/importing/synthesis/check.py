"""Our equilibria and first year beside the file's, and the likely cause of any gap."""

from collections.abc import Iterator

from mse._base.numbers import number
from mse._base.words import listed
from mse.importing.synthesis.benchmark import Benchmark, has_benchmark
from mse.importing.synthesis.curve import LOG_R0, STEEPNESS, SURVIVAL
from mse.importing.synthesis.run import DOUBTFUL_GRADIENT, IN_TIME, Run
from mse.importing.synthesis.translation import Translation, build, dynamics_of
from mse.models import AgeStructured
from mse.models.age.record import FIGURES, NOTED

AGREE = 1e-3
"""The relative gap within which one of our figures is taken to be the same quantity as a printed one."""


def printed_figures(run: Run) -> dict[str, float]:
    """Return the file's unfished level, MSY, level at MSY and starting stock, as far as it prints them."""
    found = {"ssb0": run.spawning(run.virgin)}
    if has_benchmark(run):
        labels = {"ssb0": ("SSB_unfished", "SSB_Virgin"), "msy": ("Dead_Catch_MSY",), "ssb_msy": ("SSB_MSY",)}
        found = {key: run.printed(*names) or 0.0 for key, names in labels.items()}
    return {key: value for key, value in (found | {"ssb_start": run.spawning(run.last + 1)}).items() if value}


def our_figures(translation: Translation, model: AgeStructured, benchmark: Benchmark) -> dict[str, float]:
    """Return our values of the figures that `printed_figures` gives, with MSY at the benchmark's F.

    `model` has the benchmark's biology. The first year has its own, as it has in the file.
    """
    run = translation.run
    dynamics = dynamics_of(model)
    fishing = translation.in_year(run.last + 1)
    start = {"ssb_start": float(fishing.spawners(fishing.path(translation.start.reshape(-1, 1)))[0])}
    if not has_benchmark(run):
        return {"ssb0": _virgin(translation, benchmark)} | start

    settled, _, catch = dynamics.per_recruit.equilibrium_at(translation.effort(benchmark.f), dynamics.curve)
    msy = float(catch.sum())
    directed = float(catch[~benchmark.fixed[translation.used]].sum())
    # Whether bycatch counts in MSY is a switch that the report does not print.
    directed_matches = abs(directed / (run.printed("Dead_Catch_MSY") or msy) - 1) < AGREE
    has_bycatch = 1 - directed / (msy or 1) > AGREE
    if directed_matches and has_bycatch:
        run.note("The file's MSY leaves out the bycatch, and is checked without it. Our MSY is all dead catch.")
        msy = directed
    unfished = _unfished(translation, model, benchmark)
    return {"ssb0": unfished, "msy": msy, "ssb_msy": float(settled.spawning_biomass[0])} | start


def _virgin(translation: Translation, benchmark: Benchmark) -> float:
    """Return the unfished spawning output with the first year's biology and the virgin recruits."""
    keys = translation.keys([translation.run.first], benchmark.f) | {"r0": translation.recruitment.virgin_r0}
    return float(dynamics_of(build(keys)).equilibrium(0.0).spawning_biomass[0])


def _unfished(translation: Translation, model: AgeStructured, benchmark: Benchmark) -> float:
    """Return our unfished level, by the definition that the file seems to use.

    Where the benchmarks keep the virgin curve, versions differ in which level they call unfished.
    """
    dynamics = dynamics_of(model)
    printed = printed_figures(translation.run).get("ssb0", 0.0)
    settled = float(dynamics.equilibrium(0.0).spawning_biomass[0])
    if model.curve_ssb0 and model.r0 and abs(settled - printed) > AGREE * printed:
        for level in (
            model.r0 * float(dynamics.per_recruit.unfished_spawners_per_recruit[0]),
            _virgin(translation, benchmark),
        ):
            if abs(level - printed) < AGREE * printed:
                translation.run.note(
                    "The file's unfished level is that of the virgin recruits, and is checked as such. Ours is where "
                    f"the stock settles on the same curve with the benchmark's biology: {number(settled, 6)}."
                )
                return level
    return settled


def mismatch(translation: Translation, benchmark: Benchmark, ours: dict[str, float], printed: dict[str, float]) -> str:
    """Return sentences on our figures that are notably far from the file's, with the likely cause, or else ""."""
    off = {key: ours[key] / value - 1 for key, value in printed.items() if abs(ours[key] / value - 1) > NOTED}
    if not off:
        return ""
    sizes = listed(f"{FIGURES[key]} is {abs(gap):.1%} {'higher' if gap > 0 else 'lower'}" for key, gap in off.items())
    causes = list(_causes(translation, benchmark, set(off)))[:2]
    if _is_explained_by_age_zero(translation, ours, printed, set(off)):
        causes = ["the file counts fish of age 0 among the spawners"]
    cause = "; or that ".join(causes) or "the file was edited, or uses a feature that is not known to mse"
    return f"Our {sizes} than the file's. The likely cause is that {cause}."


def age_zero_share(translation: Translation) -> float:
    """Return the share of the last year's spawning output that the file's fish of age 0 give."""
    spawning = translation.run.spawning(translation.run.last)
    return _age_zero_output(translation, translation.run.last) / spawning if spawning else 0.0


def _age_zero_output(translation: Translation, year: int) -> float:
    """Return the spawning output that the file's fish of age 0 give in a year."""
    stock = translation.stock
    return float(stock.fecundity(year)[:, 0] @ stock.numbers(year)[:, stock.spawning_season - 1, 0])


def _is_explained_by_age_zero(
    translation: Translation, ours: dict[str, float], printed: dict[str, float], off: set[str]
) -> bool:
    """Return whether each gap is a shortfall in spawning output of about what a year's recruits would give."""
    output = max(_age_zero_output(translation, year) for year in (translation.run.virgin, translation.run.last))
    return all(key != "msy" and 0 < printed[key] - ours[key] < 2 * output for key in off)


def _causes(translation: Translation, benchmark: Benchmark, off: set[str]) -> Iterator[str]:
    """Yield clauses that name features of the run which could explain gaps in the figures `off`."""
    run = translation.run
    recruitment = translation.recruitment
    if off == {"ssb_start"}:
        yield f"the fecundity that this version prints for {run.last + 1} is not the one that it used"
        return
    if recruitment.function == SURVIVAL and recruitment.parameter(2).value != 1 and "ssb0" not in off:
        yield "Stock Synthesis, until 2026, worked out the benchmarks of its survival curve wrongly unless beta was 1"
    if benchmark.guessed and "ssb0" not in off:
        yield "the file does not give the benchmark's mix of F among fleets"
    if run.labelled(r".*(retain|discmort)" + IN_TIME) and "ssb0" not in off:
        yield "retention changes over the years, and is printed only for the forecast, not for the benchmark"
    if run.labelled("moveparm" + IN_TIME):
        yield "movement changes over the years, and is printed only for the last"
    if recruitment.varies(LOG_R0) or recruitment.varies(STEEPNESS):
        yield "the stock-recruit curve changes over the years, and the benchmark's is not printed in full"
    if translation.spawning.keys["spawning_time"] not in run.starts and len(run.seasons) > 1:
        yield "this version counts the mortality before spawning differently, where spawning falls within a season"
    if run.labelled(r"(natm|l_at_|vonbert|wtlen|mat|eggs|recrdist)" + IN_TIME) or run.weights_are_data:
        yield "biology changes over the years, and the benchmark's averages are not printed as they were used"
    if run.gradient > DOUBTFUL_GRADIENT:
        yield "the run did not converge"
