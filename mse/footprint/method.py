"""The choices that turn pings into a footprint, and the values over which the unknowns are varied."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from mse._base.errors import Problems
from mse._base.settings import Settings

Efficiency = Annotated[float, Field(gt=0, le=1)]
MoveOn = Annotated[float, Field(gt=0, lt=1)]
Ratio = Annotated[float, Field(ge=0, le=1000)]

MAX_GRID = 200_000
"""The most combinations of the four unknowns. The table of effective F has a row for each, in each period."""
_QUARTER_CIRCLE = 90 * 60
"""The minutes of arc from the equator to a pole."""


class Method(Settings):
    """The default speeds, cell and grids are those of Rago (2020)."""

    min_speed: float = Field(2.6, ge=0, le=50, description="Lowest speed that counts as fishing, in knots")
    max_speed: float = Field(3.3, gt=0, le=50, description="Highest speed that counts as fishing, in knots")
    first_month: int = Field(1, ge=1, le=12, description="First month of the season")
    last_month: int = Field(12, ge=1, le=12, description="Last month of the season")
    max_interval: float = Field(2.0, ge=0.01, le=24, description="Longest time that one ping stands for, in hours")
    cell_minutes: float = Field(3.0, ge=0.05, le=600, description="Side of a cell, in minutes of arc")
    cell_area: float | None = Field(None, ge=1e-6, le=1e6, description="One area for every cell, in nm2")
    min_vessels: int = Field(3, ge=1, le=10_000, description="Fewest vessels in a cell that is shown")
    pooling: Literal["all-years", "fished-years"] = Field(
        "all-years", description="The years over which a cell's swept area is averaged, for the pooled F"
    )
    tow_by_tow: bool = Field(False, description="Remove fish one tow at a time, not continuously")

    efficiency: tuple[Efficiency, ...] = Field(
        (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0),
        min_length=1,
        description="Fraction of the fish in its path that the net takes",
    )
    move_on: tuple[MoveOn, ...] = Field(
        (0.1, 0.15, 0.25, 0.35, 0.45, 0.55, 0.65, 0.75, 0.85, 0.95),
        min_length=1,
        description="Catch rate, as a fraction of the first, at which vessels leave a cell",
    )
    fished_share: tuple[Efficiency, ...] = Field(
        (0.01, 0.03, 0.05, 0.07, 0.09, 0.11, 0.14, 0.15, 0.16, 0.17, 0.18, 0.2),
        min_length=1,
        description="Fraction of the habitat that is fished",
    )
    density_ratio: tuple[Ratio, ...] = Field(
        (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95),
        min_length=1,
        description="Density in unfished habitat over that in fished habitat",
    )

    @field_validator("efficiency", "move_on", "fished_share", "density_ratio", mode="before")
    @classmethod
    def _one_or_many(cls, value: object) -> object:
        return (value,) if isinstance(value, int | float) else value

    @field_validator("efficiency", "move_on", "fished_share", "density_ratio")
    @classmethod
    def _in_order(cls, values: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(sorted(set(values)))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        problems = []
        if self.min_speed > self.max_speed:
            problems.append(f"min_speed is {self.min_speed:g}, but must not exceed max_speed, {self.max_speed:g}.")
        if abs(self.rows_to_pole * self.cell_minutes - _QUARTER_CIRCLE) > 1e-6:
            problems.append(f"cell_minutes is {self.cell_minutes:g}, but must divide 90 degrees. Try 1, 3, 5 or 10.")
        size = len(self.efficiency) * len(self.move_on) * len(self.fished_share) * len(self.density_ratio)
        if size > MAX_GRID:
            problems.append(f"The grid has {size:,} points, and the limit is {MAX_GRID:,}. Give fewer values.")
        Problems(problems).refuse()
        return self

    @property
    def rows_to_pole(self) -> int:
        """The number of cells from the equator to a pole."""
        return round(_QUARTER_CIRCLE / self.cell_minutes)
