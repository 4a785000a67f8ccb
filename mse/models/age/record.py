"""What an imported model keeps of its assessment, so that results can be reported without the file."""

from typing import Self

from pydantic import Field, model_validator

from mse._base.errors import InputError
from mse._base.settings import Settings, Table
from mse.models.conditions import Gappy
from mse.models.fields import Year

FIGURES = {
    "ssb0": "unfished spawning output",
    "msy": "MSY",
    "ssb_msy": "spawning output at MSY",
    "ssb_start": "spawning output in the first year",
    "ssb_last": "last spawning biomass, summed from the file",
    "catch_last": "catch in the assessment's last year",
}
"""The keys of the self-check, and their names in a sentence. The last two serve a file that has no MSY."""
NOTED = 0.01
"""The gap from the file's own figure beyond which a cause is named."""


class AssessmentRecord(Settings):
    """Written by `mse.read_assessment`. It describes the model as it was read, and sets none of its parameters."""

    file: str = Field(description="Name of the file")
    format: str = Field(description="The program or layout, with its version")
    digest: str = Field("", description="SHA-256 of what was read")
    stock: str = Field("", description="Which stock of the file was read, if the key stock chose one")

    years: tuple[Year, ...] = Field((), description="The years of the assessment")
    spawning: tuple[Gappy, ...] = Field((), description="Its spawning output in each")
    spawning_low: tuple[Gappy, ...] = Field((), description="Lower end of the 95% interval, if that is known")
    spawning_high: tuple[Gappy, ...] = Field((), description="Upper end of that interval")
    spawning_unit: str | None = Field(None, description="Label for spawning output; none if it is the file's own unit")
    recruits: tuple[Gappy, ...] = Field((), description="Its recruits in each year")
    catch: tuple[Gappy, ...] = Field((), description="Its dead catch in each year")
    f: tuple[Gappy, ...] = Field((), description="Its F in each year")
    f_label: str = Field("F", description="What that F measures")

    printed: dict[str, float] = Field({}, description="The file's ssb0, msy, ssb_msy and ssb_start, where it has them")
    ours: dict[str, float] = Field({}, description="The same from our dynamics, at the F that the file gives for MSY")
    basis: str = Field("", description="What the file's MSY is, in a sentence, if it is not the peak of yield")
    mismatch: str = Field("", description="A gap of over 1% between the two and its likely cause, in a sentence")

    grave: tuple[str, ...] = Field(
        (), description="What the data cannot tell and could change a decision, a sentence each, for a report's opening"
    )
    simplified: tuple[str, ...] = Field((), description="How the model differs from the assessment, a sentence each")
    uncertainty: tuple[str, ...] = Field((), description="What differs among replicates, and where that came from")
    held_fixed: tuple[str, ...] = Field((), description="Names of what is the same in all replicates")
    reference_points: dict[str, float] = Field(
        {},
        description=(
            "Those that the file has. Over unfished spawning output: target, limit, and b_proxy where a target stands "
            "for BMSY. Spawning potential ratios: spr, and f_proxy_spr where the file manages by it in place of FMSY. "
            "In the model's units: blim, btrigger, bpa, and a segmented curve's break. As f_label says: fmsy. "
            "As f_msy_label says: f_msy_printed"
        ),
    )
    f_msy_label: str = Field("F", description="What f_msy_printed, the FMSY that Stock Synthesis prints, measures")
    last_deviation: float | None = Field(
        None, description="The log deviation of the last year's recruits, from which autocorrelated recruitment goes on"
    )
    replaced: tuple[str, ...] = Field((), description="Keys that were read, and then replaced by the user's")
    changed: tuple[str, ...] = Field(
        (), description="The user's keys whose values differ from the model as it was read"
    )

    @model_validator(mode="after")
    def _same_years(self) -> Self:
        for name in ("spawning", "spawning_low", "spawning_high", "recruits", "catch", "f"):
            if (count := len(getattr(self, name))) not in (0, len(self.years)):
                raise InputError(f"{name} has {count} values, but years has {len(self.years)}. Give one a year.")
        return self


def gaps(record: AssessmentRecord) -> dict[str, float]:
    """Return the relative gap, ours / printed - 1, for each figure that both we and the assessment's file give."""
    return {
        key: record.ours[key] / printed - 1 for key, printed in record.printed.items() if printed and key in record.ours
    }


def spawning_unit(model: Table) -> str | None:
    """Return the label for spawning output, from a model's keys as a plain table.

    An imported model has its assessment's label. Otherwise it is the unit of catch, or None if a fecundity is given,
    since the output may then be eggs.
    """
    if record := model.get("assessment"):
        return record.get("spawning_unit")
    owners = [model, *model.get("groups", {}).values()]
    if any(owner.get("fecundity") for owner in owners):
        return None
    return model.get("catch_unit") or ""
