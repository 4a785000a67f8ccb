"""Rules that build on the last TAC: where they start, and how they get out of a closure."""

import numpy as np
import pytest

import mse
from mse.models import Schaefer
from mse.rules import ChangeLimit, ConstantTac, IcesRb, Islope, Ismooth, Itarget, LeastTac, NoFishing, Ramp, Switch

PAST = {"last_year": 2020, "catch": [30] * 6, "index": [900] * 6}
LIGHTLY_FISHED = Schaefer(r=0.5, k=1000, depletion=0.9, history=PAST)
CLOSED = Switch(before=NoFishing(), after={"kind": "ices-2-over-3"}, year=3)


def study(model, rule, **settings):
    results = mse.evaluate(model, {"r": rule}, **{"deterministic": True, "years": 12} | settings)
    return results.data.total_catch.values.ravel()[:-1], " ".join(results.cautions)


def test_the_tac_in_force_is_where_a_limit_on_change_starts():
    rule = ChangeLimit(rule=ConstantTac(tac=50), up=0.1, down=0.1)
    catch, said = study(LIGHTLY_FISHED, rule)
    assert catch[:2] == pytest.approx([33, 36.3]) and "set the model's last_tac" in said
    catch, said = study(LIGHTLY_FISHED.replace(last_tac=100), rule)
    assert catch[:2] == pytest.approx([90, 81]) and "last_tac" not in said
    assert "last_tac" not in study(LIGHTLY_FISHED, Ramp())[1]


def test_the_tac_in_force_may_be_by_gear(run):
    stock = Schaefer(r=0.5, k=1000, gears=["a", "b"], q=0.01, base_effort=[1, 3])
    hold = ChangeLimit(rule=ConstantTac(tac=1), down=0)
    for given, wanted in ((80, [20, 60]), ([70, 10], [70, 10])):
        assert run(stock.replace(last_tac=given), hold, years=1).catch.values[0, 0] == pytest.approx(wanted)


def test_a_tac_that_is_trapped_near_zero_is_counted_and_can_be_freed():
    stock, rule = Schaefer(r=0.5, k=1000, depletion=0.2005, base_effort=0), Ramp(up=0.1)
    catch, said = study(stock, rule)
    assert catch[-1] == pytest.approx(catch[0] * 1.1**11) and "r (1 of 1 future)" in said
    catch, said = study(stock, LeastTac(rule=rule, min_tac=20))
    assert catch[:4] == pytest.approx([20, 20, 22, 24.2]) and "trapped" not in said
    catch, said = study(stock, LeastTac(rule=rule, reopen_tac=10))
    assert catch[0] < 1 and catch[1] > 10 and "trapped" not in said


def test_an_index_rule_reopens_once_the_index_stops_falling():
    stock = Schaefer(r=0.5, k=1000, depletion=0.3)
    assert not study(stock, CLOSED, management=mse.Management(interval=1), years=4)[0].any()
    catch, _ = study(stock, LeastTac(rule=CLOSED.replace(before=ConstantTac(tac=0)), reopen_tac=40))
    assert catch[:2].tolist() == [0, 0] and 40 <= catch[2] <= 48

    falling = LIGHTLY_FISHED.replace(last_tac=0, history=PAST | {"index": [1500, 1400, 1300, 1200, 1100, 1000]})
    assert study(falling, LeastTac(rule=CLOSED.after, reopen_tac=40))[0][0] == 0


@pytest.mark.parametrize("rule", [Ismooth(), Itarget(), Islope(), IcesRb()], ids=lambda rule: rule.kind)
def test_a_rule_with_no_catch_to_scale_is_called_idle_and_can_be_started(rule):
    unfished = Schaefer(r=0.5, k=1000)
    catch, said = study(unfished, rule)
    assert not catch.any() and "Nothing is caught in any year under r" in said
    assert study(unfished, LeastTac(rule=rule, reopen_tac=40))[0][0] > 0
    assert "Nothing is caught" not in study(unfished, NoFishing())[1]


def test_a_floor_cannot_be_set_above_a_cap():
    with pytest.raises(mse.InputError, match="above the rule's max_tac of 50"):
        LeastTac(rule=Ramp(max_tac=50), min_tac=60)


def test_an_invented_history_grows_only_for_a_rule_that_needs_more(stock):
    def years_seen(data):
        return mse.Tac(len(data.years))

    rules = {"count": years_seen, "long": Islope(index_years=9), "own": lambda data: mse.Tac(data.catch[-35])}
    errors = mse.Observation(index_cv=0.2, survey_interval=4)
    results = mse.evaluate(stock, rules, years=3, replicates=5, observation=errors)
    assert not results.failures and np.isfinite(results.data.tac[..., :-1]).all()
    assert (results.data.tac.sel(rule="count", year=1) == 10).all()


def test_a_real_history_is_never_lengthened():
    with pytest.warns(mse.MseWarning, match="needs 9 years with a value of the index, but the data have 6"):
        mse.evaluate(LIGHTLY_FISHED, Islope(index_years=9), deterministic=True)
