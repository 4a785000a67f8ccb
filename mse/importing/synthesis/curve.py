"""The stock-recruit curve of a run, as keys of the age model."""

import math
import re

from mse._base.errors import InputError
from mse._base.numbers import number
from mse.data.formats.synthesis import unreadable
from mse.importing.synthesis.run import IN_TIME, PrintedEstimate, Run, not_converged

# The program's codes for two of its curves.
RICKER = 2
SURVIVAL = 7

# The places of the first two stock-recruit parameters. The second is steepness, or what another curve has in its place.
LOG_R0 = 0
STEEPNESS = 1

_CURVES = {RICKER: "ricker", 3: "beverton-holt", 4: "constant", 6: "capped-beverton-holt", SURVIVAL: "survival"}
_UNSUPPORTED = {5: "hockey stick", 8: "Shepherd", 9: "Ricker-power"}


class Recruitment:
    """A run's stock-recruit curve. Making one refuses a curve that the age model lacks."""

    def __init__(self, run: Run) -> None:
        self.run = run
        text = run.report.text("SPAWN_RECRUIT")[:2000]
        found = re.search(r"Function: *(\d\d?)\b", text) or re.search(r"(?m)^(\d\d?) +# *SR_Function", text)
        if not found:
            raise run.report.lacking("SPAWN_RECRUIT")
        self.function = int(found[1])
        if self.function not in _CURVES:
            name = f" ({_UNSUPPORTED[self.function]})" if self.function in _UNSUPPORTED else ""
            raise InputError(
                f"has stock-recruit function {self.function}{name}, which mse cannot read. It reads Ricker (2), "
                "Beverton-Holt (3 and 6), constant recruitment (4) and survival (7). Fit the model with one of those."
            )
        self.labels = [label for label in run.labelled("sr_") if not re.match(IN_TIME, label)]
        """The labels of the curve's parameters. Their order is the same in all versions, and their spelling is not."""
        needed = 4 if self.function == SURVIVAL else 3
        if len(self.labels) < needed or "sr_sigmar" not in self.labels:
            raise unreadable("PARAMETERS", "lacks some of the stock-recruit parameters")
        if not all(abs(run.parameters[label].value) < 41 for label in self.labels):
            raise not_converged("its stock-recruit parameters are not all finite and of a likely size")
        # The parameter is a logarithm, of which too few digits are printed.
        self.virgin_r0 = run.printed("Recr_Virgin") or math.exp(self.parameter(LOG_R0).value)
        self.r0 = run.printed("R0_for_SRR_bench", "Recr_unfished") or self.virgin_r0
        """The benchmark's, which is a mean where the parameter changes over time."""

    def parameter(self, place: int) -> PrintedEstimate:
        """Return the curve's parameter in that place, counted from 0."""
        return self.run.parameters[self.labels[place]]

    def varies(self, place: int) -> bool:
        """Return whether the curve's parameter in that place changes over the years."""
        return bool(self.run.labelled(re.escape(self.labels[place]) + IN_TIME))

    @property
    def has_steepness(self) -> bool:
        return _CURVES[self.function] not in ("constant", "survival")

    def steepness(self, value: float) -> float:
        """Return the steepness that a value of the second parameter gives. For Ricker's curve, that is its exponent."""
        return math.exp(min(value, 50) / 1.25) / 5 if self.function == RICKER else value

    def keys(self) -> dict[str, object]:
        """Return the age model's keys for the benchmark's curve, and for the errors about it."""
        run = self.run
        keys: dict[str, object] = {"recruitment": _CURVES[self.function], "recruitment_lag": 0, "r0": self.r0}
        if self.function == SURVIVAL:
            keys |= {"z_fraction": self.parameter(1).value, "shape": self.parameter(2).value}
        elif self.has_steepness:
            keys["steepness"] = self.steepness(self._benchmark_slope())
        return keys | {"process_sd": run.parameters["sr_sigmar"].value, "process_autocorrelation": self.autocorrelation}

    @property
    def autocorrelation(self) -> float:
        return self.run.parameters.get("sr_autocorr", PrintedEstimate(0, 0)).value

    def last_deviation(self) -> float | None:
        """Return the last year's log deviation. If they stop earlier, the last one fades by its autocorrelation."""
        run = self.run
        deviations = run.spawn_recruit("dev")
        year = max((year for year in deviations if year in run.years), default=None)
        if year is None:
            return None
        return round(deviations[year] * self.autocorrelation ** (run.last - year), 6)

    def _benchmark_slope(self) -> float:
        """Return the benchmark's value of the second parameter.

        If that changes over the years its mean is not printed, but any printed equilibrium on the curve gives it away.
        """
        run = self.run
        unfished = run.printed("SSB_for_SRR_bench", "SSB_unfished")
        if self.varies(STEEPNESS) and unfished:
            for target in ("Btgt", "MSY"):
                spr = run.printed(f"SPR_{target}")
                ssb = run.printed(f"SSB_{target}")
                if spr and ssb and spr < 1:
                    depletion = ssb / unfished
                    if self.function == RICKER:
                        return math.log(spr) / (depletion - 1)
                    return (1 - depletion) / (4 * spr + 1 - 5 * depletion)
        return self.parameter(STEEPNESS).value

    def note_differences(self) -> None:
        """Note where the file's recruits leave the curve that the projection follows: by a change, a regime or a
        forecast.
        """
        run = self.run
        if self.varies(LOG_R0) or self.varies(STEEPNESS):
            run.note("The stock-recruit curve changes over the years. The projection keeps the benchmark's.")
        on_curve = run.recruitment("exp_recr")
        with_regime = run.recruitment("with_regime")
        if run.last in on_curve and run.last in with_regime:
            regime = with_regime[run.last] / on_curve[run.last]
            if abs(regime - 1) > 0.01:
                run.note(
                    f"Recruitment in {run.last} is in a regime of {number(regime, 3)} times the curve. The projection "
                    "returns to the curve, as the benchmarks do. To keep the regime, add a change in r0."
                )
        used = run.recruitment("pred_recr")
        end = max(used, default=run.last)
        if end > run.last and end in on_curve:
            level = used[end] / on_curve[end]
            if abs(level - 1) > 0.02:
                run.note(
                    f"The file's forecast has {number(level, 3)} times the curve's recruits. Ours follow the curve."
                )
