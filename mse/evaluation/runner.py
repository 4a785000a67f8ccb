"""Running a study's tasks."""

import hashlib
import json
from collections.abc import Callable

from mse._base.progress import progress
from mse._base.settings import as_table
from mse.evaluation.backends.pool import Pool
from mse.evaluation.checkpoint import Checkpoint
from mse.evaluation.describing import assessment_versions, describe
from mse.evaluation.gathering import Gathering, check_memory
from mse.evaluation.results.archive import About, Archive, Sink
from mse.evaluation.study import Study
from mse.evaluation.tasks import Task, cut_into_tasks, run_task


def run_study(
    study: Study, pool: Pool, checkpoint: Checkpoint | None = None, sink: Callable[[About], Sink] | None = None
) -> Archive:
    """A `sink` is opened once the study has been described, and takes the trajectories in the archive's place."""
    check_memory(study, len(study.rules), on_disk=sink is not None)
    about, tasks = describe(study), cut_into_tasks(study)
    about.versions |= assessment_versions(study)
    gathering = Gathering(study, about, sink(about) if sink else None)
    with progress("Simulating", sum(map(_work, tasks))) as advance:
        waiting = {number for number, task in enumerate(tasks) if checkpoint and checkpoint.reusable(_key(task))}
        left = [number for number in range(len(tasks)) if number not in waiting]
        advance(sum(_work(tasks[number]) for number in waiting))
        work = run_task if pool.parallel else lambda task: run_task(task, gathering.place_of(task))
        finished, turn = pool.run(work, [tasks[number] for number in left]), 0
        while turn < len(tasks):
            # A file takes its blocks in order, so that it is the same however they were shared out.
            if checkpoint and turn in waiting:
                task = tasks[turn]
                gathering.add(task, checkpoint.get_blocks(_key(task)) or run_task(task))
                turn += 1
                continue
            place, blocks = next(finished)
            advance(_work(task := tasks[left[place]]))
            if checkpoint:
                checkpoint.put_blocks(_key(task), blocks)
            if checkpoint and left[place] != turn:
                waiting.add(left[place])
            else:
                gathering.add(task, blocks)
                turn += 1
    return gathering.finish()


def _work(task: Task) -> int:
    return len(task.models) * (task.stop - task.start)


def _key(task: Task) -> str:
    # The rule's table is in the key, since a solver may have found it.
    identity = [list(task.models), task.rule_name, as_table(task.rule), task.start, task.stop]
    return hashlib.sha256(json.dumps(identity).encode()).hexdigest()[:24]
