"""Solving a scenario's optimisations, whose answers then join its rules."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import asdict, dataclass, field, replace

import pandas as pd

from mse._base.cautions import Caution
from mse._base.errors import InputError, RunError, located
from mse._base.memory import is_out_of_memory
from mse._base.numbers import number
from mse._base.progress import progress
from mse._base.settings import Settings, Table, as_table, kinds
from mse._base.words import listed
from mse.evaluation.backends.cluster import WorkersLost
from mse.evaluation.backends.pool import Pool
from mse.evaluation.checkpoint import Checkpoint
from mse.evaluation.results.archive import Archive
from mse.evaluation.results.storage import plain_table, restored_caution, restored_table, to_json
from mse.evaluation.study import WHOLE, Study
from mse.metrics.base import Metric
from mse.optimisation.problem import Finding, Problem
from mse.rules import NoFishing
from mse.rules.base import Rule, as_rule

_MOST_IDLE = 8
"""Workers for each optimisation, beyond which they do better to share out the trials of one at a time."""


@dataclass
class Solved:
    study: Study
    findings: dict[str, Finding] = field(default_factory=dict)

    def add_to(self, archive: Archive) -> None:
        """Add the optimisations' cautions and tables to the results of the study, and mark the rules they found."""
        about = archive.about
        parts: dict[str, list[pd.DataFrame]] = {}
        for name, finding in self.findings.items():
            about.cautions += finding.cautions
            for rule in finding.rules:
                about.rules[rule] = replace(about.rules[rule], problem=name)
                if missed := _objectives_missed(archive, rule):
                    subject = "It" if rule == name else f"The rule {rule}"
                    text = f"{subject} misses the study's objectives: {listed(missed)}."
                    about.cautions.append(Caution("missed objectives", text, rules=(rule,), problem=name, heading=name))
            for key, table in finding.tables.items():
                parts.setdefault(key, []).append(table)
        archive.tables |= {key: pd.concat(tables, ignore_index=True) for key, tables in parts.items()}


def _objectives_missed(archive: Archive, rule: str) -> list[str]:
    """Return a clause for each of the study's objectives that a rule misses, over the weighted models."""
    clauses = []
    for objective in archive.about.objectives.values():
        found = archive.estimate(objective.metric, WHOLE, rule)
        if found is None or objective.met(found):
            continue
        too_low = objective.at_least is not None and found.value < objective.at_least
        side, bound = ("at least", objective.at_least) if too_low else ("at most", objective.at_most)
        assert bound is not None
        clause = f"{objective.metric} is {number(found.value, 3)}, but should be {side} {number(bound)}"
        clauses.append(f"{clause} (within Monte Carlo error)" if objective.close(found) else clause)
    return clauses


def solve_all(study: Study, problems: dict[str, Problem], pool: Pool, checkpoint: Checkpoint | None) -> Solved:
    """Solve the optimisations stage by stage, and return the study with the rules that they found."""
    solved = Solved(study)
    with progress("Optimising", len(problems)) as advance:
        for stage in sorted({problem.stage for problem in problems.values()}):
            jobs = [_Job.of(name, each, solved.study) for name, each in problems.items() if each.stage == stage]
            found = {}
            for name, finding in _findings(jobs, pool, checkpoint):
                found[name] = finding
                advance(1)
            for name in (job.name for job in jobs):
                finding = solved.findings[name] = found[name]
                if clash := sorted(finding.rules.keys() & solved.study.rules.keys()):
                    raise InputError(f"optimise.{name} gives a rule called {clash[0]}, as another is. Rename one.")
                solved.study = solved.study.with_rules(finding.rules)
    if not solved.study.rules:
        solved.study = study.with_rules({"no fishing": NoFishing()})
        text = "No optimisation gave a rule, so the stock is shown without fishing."
        finding.cautions.append(Caution("no rule", text))
    return solved


@dataclass(frozen=True)
class _Job:
    name: str
    problem: Problem
    study: Study
    kinds: list[type]
    """The rules and metrics that the problem names, so that a worker comes to know a plugin's."""

    @classmethod
    def of(cls, name: str, problem: Problem, study: Study) -> "_Job":
        text = to_json(as_table(problem))
        bases: list[type[Settings]] = [Rule, Metric]
        named = [each for base in bases for kind, each in kinds(base).items() if json.dumps(kind) in text]
        return cls(name, problem, study, named)

    @property
    def key(self) -> str:
        return "solve-" + hashlib.sha256(self.name.encode()).hexdigest()[:16]

    def solve(self, pool: Pool | None = None) -> Finding:
        """Return what the optimisation finds, or its failure. Without a pool, all is done in this process."""
        try:
            with located(f"optimise.{self.name}: "), nullcontext(pool) if pool else Pool() as used:
                return self.problem.solve(self.name, self.study, used)
        except RunError as error:
            if isinstance(error, WorkersLost) or is_out_of_memory(error):
                raise
            finding = Finding()
            finding.fail(self.name, f"The optimisation {self.name} failed: {error}")
            return finding


def _plain(finding: Finding) -> Table:
    """Return a finding as JSON values, from which `_restored` makes it again."""
    parts = {
        "rules": as_table(finding.rules),
        "tables": {name: plain_table(table) for name, table in finding.tables.items()},
        "cautions": [asdict(caution) for caution in finding.cautions],
    }
    return json.loads(to_json(parts))


def _restored(plain: Table) -> Finding:
    rules = {name: as_rule(table) for name, table in plain["rules"].items()}
    tables = {name: restored_table(table) for name, table in plain["tables"].items()}
    return Finding(rules, tables, [restored_caution(each) for each in plain["cautions"]])


def _findings(jobs: list[_Job], pool: Pool, checkpoint: Checkpoint | None) -> Iterator[tuple[str, Finding]]:
    """Yield each job's name and finding as it comes. Each is saved at once, so that it survives an interruption."""
    left = []
    for job in jobs:
        if checkpoint and (saved := checkpoint.get(job.key)):
            facts, _ = saved
            checkpoint.reused += 1
            yield job.name, _restored(facts)
        else:
            left.append(job)
    # A worker takes a whole optimisation, unless that would leave most workers idle.
    side_by_side = len(left) > 1 and len(left) * _MOST_IDLE >= pool.capacity
    finished = pool.run(_Job.solve, left) if side_by_side else enumerate(job.solve(pool) for job in left)
    for position, finding in finished:
        job = left[position]
        plain = _plain(finding)
        try:
            # A fresh finding goes through the same form as a saved one, so that a resumed run is identical.
            finding = _restored(plain)
        except InputError:
            pass  # One of its rules holds Python code, which is not saved.
        else:
            if checkpoint:
                checkpoint.put(job.key, plain)
        yield job.name, finding
