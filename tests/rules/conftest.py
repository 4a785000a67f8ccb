import numpy as np
import pytest

import mse
from mse.models.exchange import Baseline
from mse.rules.advice import Limits


@pytest.fixture
def apply():
    """Ask a rule once, with a given index or status. Returns its TAC and its steps."""

    def ask(rule, *, index=(1.0,) * 10, catch=100.0, last_tac=None, model=None, biomass=None):
        index, steps = np.array(index, dtype=float)[:, None], []
        data = mse.Data(
            year=2021,
            years=np.arange(2021 - len(index), 2021),
            catch=np.full(index.shape, catch),
            effort=np.ones(index.shape),
            index=index,
            gears=("fleet",),
            first_year=2021,
            reference_year=2020,
            _baseline=Baseline(np.full((1, 1), catch), np.ones((1, 1))),
            _previous=None if last_tac is None else Limits(tac=np.full((1, 1), float(last_tac))),
            _estimate=lambda data: mse.Status(model, np.full((1, 1), float(biomass))),
            _steps=steps,
        )
        with np.errstate(all="ignore"):
            tac = rule.advise(data).tac
        return float(np.ravel(tac)[0]), {label: float(np.ravel(value)[0]) for label, value in steps}

    return ask
