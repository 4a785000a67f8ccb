"""An answer on a bound that the user did not set says so, or the search goes beyond the bound."""

import numpy as np
import pytest
from pydantic import Field

import mse
from mse.models import Schaefer
from mse_solvers.ipopt import Solution
from mse_solvers.polishing import best_multiple

FREE = {"r": 0.4, "k": 1000, "q": 0.001, "depletion": 0.5, "price": 10, "effort_cost": 0}
"""With no costs, the best plan for the last year is to take all that the model allows."""


def scanned(objective):
    start = Solution(np.ones(1), float(objective(1.0)), np.zeros(0), np.zeros(0), "optimal", "", "")
    return best_multiple(objective, start, np.array([np.inf]), 100)


@pytest.mark.parametrize("top", [0.03, 1.2, 7.0])
def test_the_last_scan_widens_until_the_top_is_inside_it(top):
    found = scanned(lambda x: 1 - np.log(x / top) ** 2)
    assert (found.status, found.x[0]) == ("optimal", pytest.approx(top, rel=0.01))


def test_a_scan_that_never_stops_rising_is_no_optimum():
    assert scanned(lambda x: 1 + np.log(x)).status == "unbounded"


@pytest.mark.parametrize("instrument", ["effort", "tac"])
@pytest.mark.parametrize(("controls", "years"), [("constant", 1), ("yearly", 4)])
def test_a_policy_that_the_default_cap_on_f_holds_back_says_so(instrument, controls, years):
    best = mse.optimise(Schaefer(**FREE), instrument=instrument, controls=controls, years=years, deterministic=True)
    assert any("ceiling" in line for line in best.cautions)


def test_a_path_that_ends_on_the_solvers_remnant_says_so():
    asked = {"controls": "yearly", "years": 4, "deterministic": True}
    stock = Schaefer(**FREE | {"r": 0.01}, max_f=20)
    assert any("remnant" in line for line in mse.optimise(stock, **asked).cautions)
    assert not any("remnant" in line for line in mse.optimise(stock, min_b_ratio=0.5, **asked).cautions)


def test_foresight_counts_the_solves_that_end_on_a_bound(cod, recwarn):
    asked = {"instrument": "effort", "subsample": 2}
    mse.hindsight(cod, replicates=4, **asked)
    assert not recwarn.list
    stock = Schaefer(**FREE, process_sd=0.1)
    with pytest.warns(mse.MseWarning) as caught:
        mse.hindsight(stock, years=1, replicates=4, **asked)
    assert ["2 of 2 solves" in str(caught[0].message), "without foresight" in str(caught[1].message)] == [True, True]
    with pytest.warns(mse.MseWarning, match="2 of 2 solves with foresight ended on a bound"):
        mse.regret(stock, mse.rules.ConstantTac(tac=50), years=4, **asked)


def test_rebuilding_that_no_fishing_can_prevent_has_no_highest_effort():
    best = mse.rebuild(Schaefer(**FREE, max_f=0.3), target=0.01, years=3, deterministic=True)
    assert (best.status, best.rule) == ("unbounded", None)
    assert "cap on F" in best.message


def test_a_recovery_plan_says_when_it_stops_at_the_effort_of_msy():
    plan = mse.recovery_plan(r=0.3, depletion=0.9, years=2)
    assert plan.x == 0.5 and "No higher effort is tried" in plan.message


class Share(mse.rules.Rule):
    """A TAC of up to 50, which is half of MSY, so that more is always better."""

    share: float = Field(0.5, ge=0.001, le=1)

    def advise(self, data):
        return mse.Tac(50 * self.share)


def test_tuning_and_a_frontier_say_when_a_declared_bound_sets_the_answer():
    stock, asked = Schaefer(**FREE), {"years": 5, "deterministic": True}
    tuned = mse.tune(stock, Share(), vary=["share"], **asked)
    assert tuned.settings == {"share": 1}
    assert "share is at the upper end of what the rule allows, 1" in tuned.cautions[0]
    assert not mse.tune(stock, Share(), vary={"share": [0.5, 1]}, **asked).cautions
    with pytest.warns(mse.MseWarning, match="upper end of what the rule allows"):
        mse.frontier(stock, Share(), vary=["share"], levels=[0.1], **asked)
