"""The stock-recruit curve of a run, as keys of the age model."""

import math
import re

from mse._base.errors import InputError
from mse._base.numbers import number
from mse.data.formats.synthesis import unreadable
from mse.importing.synthesis.run import Estimate, Run, not_converged

RICKER, SURVIVAL = 2, 7
_CURVES = {RICKER: "ricker", 3: "beverton-holt", 4: "constant", 6: "capped-beverton-holt", SURVIVAL: "survival"}
_UNSUPPORTED = {5: "hockey stick", 8: "Shepherd", 9: "Ricker-power"}
_IN_TIME = r".*(_blk|_dev|_env|_trend)"


class Recruitment:
    def __init__(self, run: Run) -> None:
        self.run, text = run, run.report.text("SPAWN_RECRUIT")[:2000]
        if not (found := re.search(r"Function: *(\d\d?)\b", text) or re.search(r"(?m)^(\d\d?) +# *SR_Function", text)):
            raise run.report.lacking("SPAWN_RECRUIT")
        self.function = int(found[1])
        if self.function not in _CURVES:
            name = f" ({_UNSUPPORTED[self.function]})" if self.function in _UNSUPPORTED else ""
            raise InputError(
                f"has stock-recruit function {self.function}{name}, which mse cannot read. It reads Ricker (2), "
                "Beverton-Holt (3 and 6), constant recruitment (4) and survival (7). Fit the model with one of those."
            )
        self.labels = [label for label in run.labelled("sr_") if not re.match(_IN_TIME, label)]
        """In their order, which is the same in all versions, as their spelling is not."""
        if len(self.labels) < 3 + (self.function == SURVIVAL) or "sr_sigmar" not in self.labels:
            raise unreadable("PARAMETERS", "lacks some of the stock-recruit parameters")
        if not all(abs(run.parameters[label].value) < 41 for label in self.labels):
            raise not_converged("its stock-recruit parameters are not all finite and of a likely size")
        # The parameter is a logarithm, of which too few digits are printed.
        self.virgin_r0 = run.printed("Recr_Virgin") or math.exp(self.parameter(0).value)
        self.r0 = run.printed("R0_for_SRR_bench", "Recr_unfished") or self.virgin_r0
        """The benchmark's, which is a mean where the parameter changes over time."""

    def parameter(self, place: int) -> Estimate:
        return self.run.parameters[self.labels[place]]

    def varies(self, place: int) -> bool:
        return bool(self.run.labelled(re.escape(self.labels[place]) + _IN_TIME))

    @property
    def has_steepness(self) -> bool:
        return _CURVES[self.function] not in ("constant", "survival")

    def steepness(self, value: float) -> float:
        """From the second parameter, which for Ricker's curve is its exponent."""
        return math.exp(min(value, 50) / 1.25) / 5 if self.function == RICKER else value

    def keys(self) -> dict[str, object]:
        run = self.run
        keys: dict[str, object] = {"recruitment": _CURVES[self.function], "recruitment_lag": 0, "r0": self.r0}
        if self.function == SURVIVAL:
            keys |= {"z_fraction": self.parameter(1).value, "shape": self.parameter(2).value}
        elif self.has_steepness:
            keys["steepness"] = self.steepness(self._benchmark_slope())
        return keys | {"process_sd": run.parameters["sr_sigmar"].value, "process_autocorrelation": self.autocorrelation}

    @property
    def autocorrelation(self) -> float:
        return self.run.parameters.get("sr_autocorr", Estimate(0, 0)).value

    def last_deviation(self) -> float | None:
        """Return the last year's log deviation. If they stop earlier, the last one fades by its autocorrelation."""
        run = self.run
        deviations = run.spawn_recruit("dev")
        year = max((year for year in deviations if year in run.years), default=None)
        if year is None:
            return None
        return round(deviations[year] * self.autocorrelation ** (run.last - year), 6)

    def _benchmark_slope(self) -> float:
        """The mean of a steepness that changes is not printed, but any equilibrium on the curve gives it away."""
        run = self.run
        if self.varies(1) and (unfished := run.printed("SSB_for_SRR_bench", "SSB_unfished")):
            for target in ("Btgt", "MSY"):
                if (spr := run.printed(f"SPR_{target}")) and (ssb := run.printed(f"SSB_{target}")) and spr < 1:
                    left = ssb / unfished
                    return (
                        math.log(spr) / (left - 1) if self.function == RICKER else (1 - left) / (4 * spr + 1 - 5 * left)
                    )
        return self.parameter(1).value

    def note_differences(self) -> None:
        run = self.run
        if self.varies(0) or self.varies(1):
            run.note("The stock-recruit curve changes over the years. The projection keeps the benchmark's.")
        expected, shifted, used = (run.recruitment(name) for name in ("exp_recr", "with_regime", "pred_recr"))
        if (
            run.last in expected
            and abs((regime := shifted.get(run.last, expected[run.last]) / expected[run.last]) - 1) > 0.01
        ):
            run.note(
                f"Recruitment in {run.last} is in a regime of {number(regime, 3)} times the curve. The projection "
                "returns to the curve, as the benchmarks do. To keep the regime, add a change in r0."
            )
        end = max(used, default=run.last)
        if end > run.last and end in expected and abs((level := used[end] / expected[end]) - 1) > 0.02:
            run.note(f"The file's forecast has {number(level, 3)} times the curve's recruits. Ours follow the curve.")
