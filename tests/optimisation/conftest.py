import warnings

import numpy as np
import pandas as pd
import pytest

import mse
from mse.models import Schaefer, shipped
from mse.models.catalogue import folder


@pytest.fixture(autouse=True)
def _cautions_are_read_from_results():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mse.MseWarning)
        yield


@pytest.fixture(scope="session")
def with_printed_errors():
    """A bluefin model that meets the nine futures printed by Brasão (2000), and no other noise."""

    def model(stock):
        table = pd.read_csv(folder() / "published" / f"bluefin-errors-{stock}.csv")
        errors = np.array(table.pivot(index="replicate", columns="year", values="value"))
        return shipped(f"bluefin-{stock}", errors=errors, initial_sd=0)

    return model


@pytest.fixture
def cod():
    """An invented stock. Its open-access biomass is effort_cost / (price q) = 200."""
    return Schaefer(
        r=0.4, k=1000, q=0.001, depletion=0.5, price=10, effort_cost=2, process_sd=0.1, catch_unit="t", currency="EUR"
    )
