"""Which rules the figures show, and by which mark: a colour and a shape."""

from functools import cached_property

from mse.evaluation.results.archive import Archive
from mse.evaluation.study import WHOLE
from mse.report.evidence.standings import Standings
from mse.report.marks import MOST_MARKS, OTHER, Mark, mark


class RuleMarks:
    """Gives each rule a mark of its own. Of more than `MOST_MARKS` rules, only the highest ranked have one."""

    def __init__(self, archive: Archive, standings: Standings) -> None:
        self._archive = archive
        self._standings = standings

    @cached_property
    def own(self) -> dict[str, Mark]:
        """The marks, by rule. They go by the study's order, so that a rule keeps its colour when results change."""
        leaders = set(self._standings.on(WHOLE).order[:MOST_MARKS])
        rules = [rule for rule in self._archive.about.rules if rule in leaders]
        return {rule: mark(position) for position, rule in enumerate(rules)}

    def of(self, rule: str) -> Mark:
        """Return a rule's own mark, or else the one that the remaining rules share."""
        return self.own.get(rule, OTHER)

    def marked(self, model: str = WHOLE) -> list[str]:
        """Return the rules that have a mark of their own, in their order on a model."""
        return [rule for rule in self._standings.on(model).order if rule in self.own]

    def drawn(self, model: str = WHOLE) -> list[str]:
        """Return the rules that figures show: those with a mark and results on the model, in the summary's order."""
        return [rule for rule in self.marked(WHOLE) if not self._archive.failed(model, rule)]
