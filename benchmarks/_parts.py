"""What `python benchmarks` runs in fresh processes."""

from functools import partial
from importlib import import_module

from _timing import cpu_seconds

Row = tuple[str, float, str, str]
"""The work, its figure, the figure's unit, and the target."""


def rows_of(part: str) -> list[Row]:
    return list(import_module(part).measure())


def bare_seconds() -> float:
    """The bare loop's CPU time for a million replicate-years."""
    from _bare import bare_loop

    from mse.models import shipped

    return 4 * cpu_seconds(partial(bare_loop, shipped("bluefin-east"), 0.5, 10_000))
