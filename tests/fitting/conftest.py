from pathlib import Path

import numpy as np
import pytest

from mse.data import StockData, read_data
from mse.models import Control, Schaefer
from mse.models.catalogue import folder
from mse.models.dynamics import Dynamics


def fished(model, years=40):
    """Catch, effort and start-of-year biomass as effort rises to 1.8 times that of MSY and falls back."""
    multiples = np.interp(np.linspace(0, 1, years), [0, 0.45, 0.6, 0.7, 1], [0.2, 1.8, 1.8, 0.5, 0.7])
    state, rows = model.initial_state(), []
    for effort in multiples * Dynamics.of(model).references.effort_msy:
        outcome = Dynamics.of(model).expected(state, Control(effort=np.array([[effort]])))
        rows.append((outcome.catch.item(), effort, state.item()))
        state = outcome.state
    return np.array(rows).T


@pytest.fixture(scope="session")
def history():
    return fished


@pytest.fixture(scope="session")
def truth():
    return Schaefer(r=0.4, k=1000, q=0.001, time_step="annual")


@pytest.fixture(scope="session")
def surveyed(truth):
    def make(seed=0, sd=0.15, years=40, model=truth):
        catch, _, biomass = fished(model, years)
        index = 0.02 * biomass * np.exp(sd * np.random.default_rng(seed).standard_normal(years))
        return StockData(years=np.arange(1980, 1980 + years), catch=catch, indices={"survey": index})

    return make


@pytest.fixture(scope="session")
def hake_file():
    return lambda division="1.5": folder() / "data" / f"hake-{division.replace('+', '-')}.csv"


@pytest.fixture(scope="session")
def hake(hake_file):
    return lambda division="1.5": read_data(hake_file(division))


@pytest.fixture
def unsearched():
    """Cut the searches, which take most of its time, from the end of a scenario that `mse init` wrote."""

    def cut(path):
        Path(path).write_text(Path(path).read_text().partition("\n[optimise.")[0])
        return path

    return cut
