"""A study's results as the report reads them. `Evidence` holds a part for each job, and each has a file here."""

from collections.abc import Collection
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from mse._base.cautions import sentences
from mse._base.errors import InputError
from mse.evaluation.results import cautions
from mse.evaluation.results.results import Results, archive_of
from mse.evaluation.study import WHOLE
from mse.report.evidence.estimates import Estimates
from mse.report.evidence.key_metrics import KeyMetrics
from mse.report.evidence.metric_names import MetricNames
from mse.report.evidence.rule_marks import RuleMarks
from mse.report.evidence.standings import Standings
from mse.report.evidence.wording import Wording
from mse.report.labels import Labels


class Evidence:
    """Everything that a section or a figure of the report is made from.

    Throughout the report, `model` is the name of an operating model, or `WHOLE` for the models' weighted mixture.
    """

    def __init__(self, results: Results) -> None:
        if not isinstance(results, Results):
            raise InputError(f"results is a {type(results).__name__}. Give what evaluate, run or load returns.")
        self.results = results
        self.archive = archive_of(results)
        self.about = self.archive.about
        self.labels = Labels(self.about)
        """What readers see in place of the names of rules, models, gears and nations."""
        self.estimates = Estimates(results)
        """Each metric's value and error, and the differences between rules."""
        self.metrics = KeyMetrics(self.about, self.estimates)
        """Which metrics matter most."""
        self.standings = Standings(self.about, self.estimates, self.metrics)
        """Which rules meet the objectives, and in what order."""
        self.marks = RuleMarks(self.archive, self.standings)
        """The colour and shape of each rule."""
        self.wording = Wording(self.about, self.estimates, self.metrics)
        """A metric's values as text."""
        self.names = MetricNames(self.about, self.labels, self.metrics)
        """A metric's name as text."""

    def table(self, name: str) -> pd.DataFrame | None:
        """Return one of the optimisations' tables, or None if the study has no rows for it."""
        table = self.archive.tables.get(name)
        return None if table is None or table.empty else table

    def named(self, rules: Collection[str], most: int = 4) -> str:
        """Return the rules' labels in quotes, as a list for a sentence."""
        return self.labels.rules.named(rules, most)

    @cached_property
    def cautions(self) -> list[str]:
        """The study's cautions as sentences, with labels in place of names."""
        labelled = replace(self.archive, about=self.labels.in_place_of_names())
        return sentences(cautions.cautions(labelled))

    @property
    def failures(self) -> list[str]:
        """A sentence for each run or solve that gave no answer, with labels in place of names."""
        return sentences(cautions.failures(self.labels.in_place_of_names()))

    def undefended(self, model: str = WHOLE) -> dict[str, list[str]]:
        """Return the objections to each fit that these results rest on. While there are any, no rule is called best."""
        return cautions.undefended(self.about, model)

    def uses_status(self, rule: str) -> bool:
        """Return whether a rule was ever given an estimate of the stock's status, going by its first replicate."""
        position = list(self.about.rules).index(rule)
        estimated = self.archive.arrays["estimated_b_ratio"][:, position, :, 0]
        return bool(np.isfinite(estimated).any())

    @property
    def gear_mix(self) -> str:
        """Words to follow a mention of MSY. Gears take fish of different ages, so each mix has an MSY of its own."""
        has_several = any(len(info.gears) > 1 for info in self.about.models.values())
        return " with the base year's mix of gears" if has_several else ""

    def where(self, model: str) -> str:
        """Return words that say which model a result is for. They are empty if the study has only one."""
        if len(self.about.models) == 1:
            return ""
        if model == WHOLE:
            # Where one model has all the weight, the whole is that model.
            model = next((name for name, info in self.about.models.items() if info.weight == 1), WHOLE)
        if model == WHOLE:
            return "weighted over the models"
        return f"if the model {self.labels.models.named([model])} is true"
