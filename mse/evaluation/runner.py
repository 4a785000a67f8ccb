"""Running a study, as tasks that each simulate one rule on a block of replicates.

To *gather* a task is to put what it found into the study's results: its scores into memory, and its trajectories into
memory or into the results file. A checkpoint saves finished tasks, so that an interrupted run need not repeat them.
"""

import hashlib
import json
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

from mse._base.progress import progress
from mse._base.settings import as_table
from mse.evaluation.backends.pool import Pool
from mse.evaluation.checkpoint import Checkpoint, SavedTask, Written
from mse.evaluation.describing import assessment_versions, describe
from mse.evaluation.gathering import Gathering
from mse.evaluation.memory import check_memory
from mse.evaluation.results.archive import About, Archive
from mse.evaluation.study import Study
from mse.evaluation.tasks import Block, Task, cut_into_tasks, run_task

if TYPE_CHECKING:
    from mse.evaluation.results.writing import ResultsFile

FileOpener = Callable[[About, Iterable[int]], "ResultsFile"]
"""Opens the file for a study's trajectories, given the study and the replicate at which each block starts."""


def run_study(
    study: Study, pool: Pool, checkpoint: Checkpoint | None = None, open_file: FileOpener | None = None
) -> Archive:
    """Run every rule of a study on every model, and return the results.

    With a `checkpoint`, each task is saved as it finishes, and those that an earlier run saved are not run again.
    With `open_file` too, the trajectories go to that file, which lies in the checkpoint's folder, and not into memory.
    """
    check_memory(study, len(study.rules), on_disk=open_file is not None)
    about = describe(study)
    about.versions |= assessment_versions(study)
    tasks = cut_into_tasks(study)
    file = open_file(about, [task.start for task in tasks if task.kept]) if open_file else None
    gathering = Gathering(study, about, file)

    def run_in_place(task: Task) -> dict[str, Block]:
        return run_task(task, gathering.record_for(task))

    work = run_task if pool.parallel else run_in_place
    with progress("Simulating", sum(task.size for task in tasks)) as advance:
        if checkpoint is None:
            for number, blocks in pool.run(work, tasks):
                gathering.add(tasks[number], blocks)
                advance(tasks[number].size)
        else:
            run = _ResumableRun(tasks, gathering, checkpoint, file)
            unfinished = run.unfinished()
            advance(sum(task.size for task in tasks) - sum(tasks[number].size for number in unfinished))
            run.gather_saved()
            for position, blocks in pool.run(work, [tasks[number] for number in unfinished]):
                run.take(unfinished[position], blocks)
                advance(tasks[unfinished[position]].size)
    return gathering.finish()


class _ResumableRun:
    """Saves tasks as they finish, and gathers them in order, so that a file is the same however they were shared out.

    A task that finishes before its turn waits in the checkpoint, as do those that an earlier run finished. The
    trajectories in an earlier run's results file are copied to the new one, and the earlier file is then removed.
    """

    def __init__(
        self, tasks: list[Task], gathering: Gathering, checkpoint: Checkpoint, file: "ResultsFile | None"
    ) -> None:
        self._tasks = tasks
        self._gathering = gathering
        self._checkpoint = checkpoint
        self._file = file
        self._turn = 0
        """The number of the next task to be gathered."""
        self._waiting: set[int] = set()
        """The numbers of the tasks that are saved, but not yet gathered."""
        self._in_earlier_files: dict[int, str] = {}
        """By a task's number, the earlier run's results file from which its trajectories have still to be copied."""
        self._copied: dict[str, Written] = {}
        """By a task's key, where its trajectories have been copied to, until the checkpoint is told."""

        for number, task in enumerate(tasks):
            if saved := self._saved(task):
                self._waiting.add(number)
                if saved.file:
                    self._in_earlier_files[number] = saved.file
        checkpoint.reused += len(self._waiting)
        if file:
            checkpoint.drop_results_files(but={file.path.name, *self._in_earlier_files.values()})

    def unfinished(self) -> list[int]:
        """Return the numbers of the tasks that have to be run."""
        return [number for number in range(self._turn, len(self._tasks)) if number not in self._waiting]

    def take(self, number: int, blocks: dict[str, Block]) -> None:
        """Save a task that has just finished. If its turn has come, gather it, and any that waited for it."""
        if number == self._turn:
            self._gather(self._tasks[number], blocks)
            self._turn += 1
            self.gather_saved()
        else:
            self._checkpoint.put_blocks(_key(self._tasks[number]), blocks)
            self._waiting.add(number)

    def gather_saved(self) -> None:
        """Gather the waiting tasks whose turn has come."""
        while self._turn in self._waiting:
            task = self._tasks[self._turn]
            saved = self._saved(task)
            if saved is None:  # It has been damaged since it was checked.
                self._gather(task, run_task(task))
            elif self._file is None:
                self._gathering.add(task, saved.blocks)
            elif saved.file is None:
                self._gather(task, saved.blocks)
            else:
                self._gathering.add(task, saved.blocks)
                self._copied[_key(task)] = Written(self._file.path.name, self._file.write(saved.chunks))
            if self._in_earlier_files.pop(self._turn, None) and not self._in_earlier_files:
                self._give_up_earlier_files()
            self._turn += 1

    def _saved(self, task: Task) -> SavedTask | None:
        """Return what the checkpoint has for a task, if it is whole and of use to this run."""
        saved = self._checkpoint.get_blocks(_key(task))
        return None if saved and saved.file and self._file is None else saved

    def _gather(self, task: Task, blocks: dict[str, Block]) -> None:
        """Gather blocks that hold their trajectories, and save all of them that does not go to the results file."""
        places = self._gathering.add(task, blocks)
        written = Written(self._file.path.name, places) if self._file and places else None
        self._checkpoint.put_blocks(_key(task), blocks, written)

    def _give_up_earlier_files(self) -> None:
        """Point the checkpoint to the copies, and remove the earlier files.

        This waits until all is copied, so that a run which is cut short while it copies leaves no more files in use.
        """
        assert self._file is not None
        for key, written in self._copied.items():
            self._checkpoint.move_trajectories(key, written)
        self._checkpoint.drop_results_files(but={self._file.path.name})


def _key(task: Task) -> str:
    """Return the name under which a task is saved. It covers the rule's table, since a solver may have found that."""
    identity = [list(task.models), task.rule_name, as_table(task.rule), task.start, task.stop]
    return hashlib.sha256(json.dumps(identity).encode()).hexdigest()[:24]
