import re
from functools import cached_property
from typing import ClassVar
from xml.etree import ElementTree

import pytest

import mse
from mse._base.settings import as_table
from mse.report.evidence import Evidence
from mse.report.files import write_files
from mse.report.labels import Lookup
from mse.study.running import _fingerprint
from mse.study.scenario import read_scenario

SCENARIO = """
format = 1
years = 4
replicates = 12
objectives.p_green.at_least = 0

[models.west_stock]
base = "bluefin-west"
label = "Western stock"
grid.natural_mortality = [0.12, 0.14]
gear_labels.rod_reel = "Anglers"
nation_labels.CAN = "Canada"

[rules.by_gear]
kind = "constant-tac"
tac = { longline = 900, purse_seine = 0, rod_reel = 100, remainder = 5 }

[rules.too_much]
kind = "constant-tac"
label = "Big quota"
tac = 1e6

[optimise.tuned_one]
label = "Tuned quota"
rule = "too_much"
vary.tac = [100, 2000]
objective = "mean_catch"
"""


def test_prose_and_figures_have_labels_and_tables_keep_names(tmp_path):
    (path := tmp_path / "s.toml").write_text(SCENARIO)
    mse.run(path, out=tmp_path / "first")
    write_files(mse.load(tmp_path / "first"), tmp_path)
    page = (tmp_path / "report.html").read_text(encoding="utf-8").partition('id="repeat"')[0]
    seen = re.sub(r'<(style|script).*?</\1>|data-(model|metric)="[^"]*"', "", page, flags=re.S)
    seen += " ".join(" ".join(ElementTree.parse(file).getroot().itertext()) for file in tmp_path.glob("figures/*"))
    assert not re.findall("west_stock|by_gear|too_much|tuned_one|rod_reel|purse_seine|CAN", seen)
    for words in ("Western stock (natural mortality 0.12)", "Big quota", "Tuned quota", "100 for Anglers", "Canada"):
        assert words in seen
    assert "“Big quota” (" in " ".join(Evidence(mse.load(tmp_path / "first")).cautions)
    table = (tmp_path / "metrics.csv").read_text(encoding="utf-8")
    assert "too_much,npv[gear=rod_reel]" in table and "Big quota" not in table


def test_no_two_names_share_a_label():
    assert Lookup({"a_b": "", "a b": "", "x": "Same", "y": "Same"}) == {
        "a_b": "a_b",
        "a b": "a b",
        "x": "Same (x)",
        "y": "Same (y)",
    }


def test_a_new_label_does_not_lose_a_checkpoint(tmp_path):
    def fingerprint(text):
        (tmp_path / "s.toml").write_text(text)
        return _fingerprint(read_scenario(tmp_path / "s.toml"))

    renamed = SCENARIO.replace("quota", "TAC").replace("Anglers", "Rods").replace("Western", "Our")
    assert fingerprint(SCENARIO) == fingerprint(renamed) != fingerprint(SCENARIO.replace("900", "901"))


def test_a_label_for_an_unknown_gear_is_refused(stock):
    with pytest.raises(mse.InputError, match=r"gear_labels names the gear flet.*Did you mean fleet"):
        stock(gear_labels={"flet": "Boats"})


class Steady(mse.rules.Rule):
    def advise(self, data):
        return mse.Effort(100)


class WithField(Steady):
    label: int = 7


class WithConstant(Steady):
    label: ClassVar[int] = 7


class WithProperty(Steady):
    @property
    def label(self):
        return 7


class WithCache(Steady):
    @cached_property
    def label(self):
        return 7


class Mixin:
    label = 7


class WithMixin(Mixin, Steady):
    pass


class Grandchild(WithProperty):
    pass


@pytest.mark.parametrize("kind", [WithField, WithConstant, WithProperty, WithCache, WithMixin, Grandchild])
@pytest.mark.filterwarnings("error")
def test_a_users_own_label_keeps_its_meaning(kind, stock, study):
    assert kind().label == 7
    assert Evidence(study(stock(), {"own_rule": kind()}, replicates=2)).named(["own_rule"]) == "“own rule”"


def test_only_a_users_own_label_is_part_of_a_rules_identity():
    assert as_table(WithField(label=3), labels=False)["label"] == 3
    wrapped = mse.rules.ChangeLimit(rule=mse.rules.Ramp(label="inner"), label="outer")
    assert as_table(wrapped, labels=False) == as_table(mse.rules.ChangeLimit(rule=mse.rules.Ramp()))


def test_a_users_model_may_have_a_method_called_label():
    class Own(mse.models.Schaefer):
        def label(self):
            return "mine"

    assert Own(r=0.5, k=100).label() == "mine"
