"""Faults in an FLStock that are mended with a note, and those that are refused for their true cause."""

import numpy as np
import pytest

import mse


def notes(model):
    return " ".join(model.assessment.simplified)


@pytest.mark.parametrize("slot", ["mat", "m.spwn"])
def test_a_fraction_just_over_one_is_cut(dab, slot):
    dab[slot][4, 3] = 1
    whole = mse.read_assessment(dab.save())
    dab[slot][4, 3] = 1.0002
    model = mse.read_assessment(dab.save())
    assert model.assessment.spawning == whole.assessment.spawning and f"{slot} goes up to 1.0002" in notes(model)
    dab[slot][4, 3] = 1.02
    with pytest.raises(mse.InputError, match=r"is 1.02 at age 5 in 1994, but cannot be over 1"):
        mse.read_assessment(dab.save())


@pytest.mark.parametrize("code", [-1, -9, -999])
def test_a_negative_code_is_a_missing_catch(dab, code):
    catch = dab["catch"][0].copy()
    dab["catch.n"][:2, :3] = code
    dab["catch"][0, 0] = code
    model = mse.read_assessment(dab.save())
    assert model.history.catch == pytest.approx(catch) and "mark missing values, in 1991-1993" in notes(model)
    dab["catch.n"][0, 0] = -0.5
    dab["catch.n"][1, 0] = 4
    with pytest.raises(mse.InputError, match="cannot be negative"):
        mse.read_assessment(dab.save())


@pytest.mark.parametrize("unit", ["f", "hr", "NA"])
def test_catch_over_numbers_in_place_of_f_is_recognised(dab, unit):
    true_f = dab["harvest"][2:5].mean(axis=0)
    dab.slots["harvest"] = dab["catch.n"] / dab["stock.n"]
    dab.units["harvest"] = unit
    model = mse.read_assessment(dab.save())
    assert model.assessment.f == pytest.approx(true_f) and model.numbers[1:] == pytest.approx(dab.survivors[1:])
    assert model.assessment.mismatch == "" and "not an F" in notes(model)


def test_the_f_of_one_season_is_replaced_only_if_the_cohorts_bear_that_out(dab):
    true_f = dab["harvest"][2:5].mean(axis=0)
    dab.slots["harvest"] = dab["harvest"] / 4.5
    model = mse.read_assessment(dab.save())
    assert model.assessment.f == pytest.approx(true_f) and "how the cohorts decline" in notes(model)
    dab.slots["stock.n"] = dab["stock.n"] * np.random.default_rng(1).uniform(0.75, 1.3, dab["stock.n"].shape)
    with pytest.raises(mse.InputError, match="which no unit explains"):
        mse.read_assessment(dab.save())


def test_a_packing_that_cannot_be_read_is_named(tmp_path):
    (tmp_path / "dab.rds").write_bytes(b"\x28\xb5\x2f\xfd" + bytes(50))
    with pytest.raises(mse.InputError, match=r"packed with zstd.*gzip"):
        mse.read_assessment("dab.rds")
