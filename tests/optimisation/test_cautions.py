"""Every kind of optimum says when it mines the stock, misses the study's objectives, or is free of the model's caps."""

import pytest

import mse

pytestmark = pytest.mark.filterwarnings("ignore::mse.MseWarning")

STOCK = mse.models.Schaefer(r=0.4, k=1000, q=0.01, depletion=0.5, price=10)
CAPPED = STOCK.replace(gears=["a", "b"], base_effort=[10, 10], max_effort_multiple={"a": 0.2, "b": 0.2})
SEARCHES = {
    "constant": lambda **keys: mse.optimise(STOCK, objective="mean_catch", **keys),
    "feedback": lambda **keys: mse.optimise(STOCK, objective="mean_catch", controls="feedback", points=2, **keys),
    "tuned": lambda **keys: mse.tune(STOCK, mse.rules.ConstantEffort(effort=1), vary={"effort": [0, 300]}, **keys),
}


@pytest.mark.parametrize("search", SEARCHES)
def test_the_most_catch_in_a_few_years_mines_the_stock_and_a_floor_ends_that(search):
    def mining(**keys):
        return [line for line in SEARCHES[search](years=4, deterministic=True, **keys).cautions if "mines" in line]

    (said,) = mining()
    assert "from 1.00 BMSY at the start to 0." in said
    assert mining(subject_to={"final_biomass": {"at_least": 1}}) == []


def test_fishing_an_untouched_stock_down_to_bmsy_is_no_mining():
    floor = {"final_biomass": {"at_least": 1}}
    best = mse.optimise(STOCK.replace(depletion=1), subject_to=floor, years=6, deterministic=True)
    assert best.cautions == []


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"gears": "restricted"}, "a restricted policy"),
        ({"gears": "restricted", "controls": "feedback", "points": 2}, "a restricted policy"),
        ({"gears": "unrestricted", "instrument": "tac"}, "the instrument is tac"),
        ({"gears": "unrestricted"}, None),
    ],
)
def test_caps_that_do_not_bind_are_named(keys, reason):
    cautions = mse.optimise(CAPPED, years=5, deterministic=True, **keys).cautions
    said = [line for line in cautions if "The caps in max_effort_multiple on a and b do not bind" in line]
    assert [reason in line for line in said] == ([True] if reason else [])


def test_an_optimum_that_misses_the_studys_objectives_says_so(scenario):
    file = scenario("""
[objectives]
final_biomass = { at_least = 1 }

[optimise.greedy]
objective = "mean_catch"

[optimise.held]
objective = "mean_catch"
subject_to.final_biomass = { at_least = 1.3 }
""")
    (said,) = [line for line in mse.run(file).cautions if "misses the study's objectives" in line]
    assert said.startswith("greedy: It misses the study's objectives: final_biomass is 0.")
    assert said.endswith("but should be at least 1.")
