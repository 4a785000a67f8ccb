import warnings

import pytest

import mse

YEARS, PAST = [2017, 2018, 2019, 2020, 2021], [500, 480, 520, 510, 490]


@pytest.mark.parametrize(("values", "cautioned"), [([5, 4.8, 5.2, 5.1, 4.9], False), ([5, 6, 5, 4, 4.9], True)])
def test_advice_on_a_survey_is_cautioned_only_if_the_rule_was_tested_on_another_series(values, cautioned):
    history = {"last_year": 2021, "catch": [100] * 5, "index": PAST}
    surveys = {"trawl": {"years": YEARS, "values": values}}
    stock = mse.models.Schaefer(r=0.4, k=1000, depletion=0.5, history=history, surveys=surveys)
    data = mse.StockData(years=YEARS, catch=[100] * 5, indices={"trawl": values})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mse.MseWarning)
        study = mse.evaluate(stock, {"trend": mse.rules.TwoOverThree()}, years=2, replicates=2)
        cautions = mse.advise(data, "trend", study=study, last_tac=100).cautions
    assert any("tested on the model's own index" in line for line in cautions) is cautioned
