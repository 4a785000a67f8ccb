"""What the report and the files need of a footprint."""

from typing import Protocol

import pandas as pd

from mse.footprint.method import Method


class Measured(Protocol):
    """The members of `Footprint`, which are described there."""

    @property
    def tables(self) -> dict[str, pd.DataFrame]: ...
    @property
    def cells(self) -> pd.DataFrame: ...
    @property
    def pings(self) -> dict[str, int]: ...
    @property
    def settings(self) -> Method: ...
    @property
    def source(self) -> str: ...
    @property
    def notes(self) -> tuple[str, ...]: ...
    @property
    def invented(self) -> bool: ...
    def hidden(self) -> str: ...
