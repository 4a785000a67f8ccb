"""Running a scenario, checking one, and rebuilding a report."""

import hashlib
import logging
import os
import shlex
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path

import mse_solvers
from mse._base.cautions import sentences
from mse._base.docstrings import documented
from mse._base.errors import RunError, warn
from mse._base.folder import OutputFolder
from mse._base.numbers import number
from mse._base.settings import Table, as_table
from mse._base.words import counted
from mse.advice.context import Context
from mse.advice.first_quota import quotas_from_data
from mse.evaluation.backends.pool import ExecutorLike, Pool
from mse.evaluation.checkpoint import Checkpoint
from mse.evaluation.describing import assessment_versions, resolved, versions
from mse.evaluation.evaluate import STUDY_ARGUMENTS
from mse.evaluation.memory import IN_MEMORY, check_memory, shapes_of, trajectory_bytes
from mse.evaluation.results import cautions, storage
from mse.evaluation.results.archive import About
from mse.evaluation.results.results import Results, archive_of, load
from mse.evaluation.results.writing import ResultsFile, results_file
from mse.evaluation.runner import FileOpener, run_study
from mse.fitting import fast
from mse.report.files import write_files
from mse.study.folder import run_folder
from mse.study.plugins import SCENARIO_ARGUMENTS, Paths, code_digest, load_plugins
from mse.study.scenario import Scenario, read_scenario
from mse.study.solving import solve_all

log = logging.getLogger("mse")

_LARGE = 1e9
"""The bytes of trajectories beyond which a run says how much it will write."""


@documented(SCENARIO_ARGUMENTS, STUDY_ARGUMENTS)
def run(
    scenario: str | os.PathLike[str],
    *,
    out: str | os.PathLike[str] | None = None,
    replicates: int | None = None,
    seed: int | None = None,
    keep: int | None = None,
    workers: int = 1,
    executor: ExecutorLike = None,
    plugins: Paths = (),
) -> Results:
    """Run a scenario.

    Parameters
    ----------
    out
        A folder for the results and the report. With one, an interrupted run goes on where it stopped.
    replicates
        Replicates to simulate, in place of the scenario's number.
    seed
        Seed of all random numbers, in place of the scenario's.
    keep
        Replicates whose trajectories are kept, in place of the scenario's number.

    Examples
    --------
    >>> results = mse.run("mackerel", replicates=20)
    >>> list(results.metrics())
    ['model', 'rule', 'metric', 'value', 'se']
    """
    plugins = [plugins] if isinstance(plugins, str | os.PathLike) else list(plugins)
    load_plugins(plugins)
    overrides = {"replicates": replicates, "seed": seed, "keep": keep}
    read = read_scenario(scenario, **overrides)
    flags = [word for key, value in overrides.items() if value is not None for word in (f"--{key}", str(value))]
    flags += [word for plugin in plugins for word in ("--plugin", Path(plugin).name)]
    command = shlex.join(["mse", "run", Path(scenario).name, *flags])
    with Pool(workers, executor) as pool:
        if out is None:
            check_memory(read.study, len(read.study.rules) + len(read.problems), on_disk=False)
            return _results(read, command, pool, None)
        with run_folder(Path(out)) as folder:
            checkpoint = Checkpoint(folder.private / "blocks", _fingerprint(read))
            results = _saved(read, command, pool, checkpoint, folder)
            checkpoint.clear()
            return results


def _saved(scenario: Scenario, command: str, pool: Pool, checkpoint: Checkpoint, folder: OutputFolder) -> Results:
    """Run a scenario, and put its results and its report in a folder."""
    study = scenario.study
    size = trajectory_bytes(study, len(study.rules) + len(scenario.problems))
    if size > _LARGE:
        log.info(
            "This run will write up to %s GB of trajectories. "
            "--keep N cuts that to the first N of the %s replicates, and changes no metric.",
            number(size / 1e9, 2),
            f"{study.kept:,}",
        )
    if size <= IN_MEMORY:
        results = _results(scenario, command, pool, checkpoint)
        with folder.replacing() as staging:
            results.save(staging)
            write_files(results, staging)
        return results

    file = checkpoint.new_results_file()
    _run_into(file, scenario, command, pool, checkpoint)
    with folder.replacing() as staging:
        _write_files_from(file, staging)
        try:
            # The checkpoint keeps the file too, so that a run which fails from here on need not simulate again.
            os.link(file, staging / storage.FILE_NAME)
        except OSError:  # Not every file system has hard links.
            file.replace(staging / storage.FILE_NAME)
    return load(folder.path)


def _run_into(path: Path, scenario: Scenario, command: str, pool: Pool, checkpoint: Checkpoint) -> None:
    """Run a scenario, and write its results to a file as they come."""
    study = scenario.study
    with ExitStack() as stack:
        file: ResultsFile | None = None

        def open_file(about: About, block_starts: Iterable[int]) -> ResultsFile:
            nonlocal file
            file = stack.enter_context(results_file(path, about, list(shapes_of(study)), study.kept, block_starts))
            return file

        results = _results(scenario, command, pool, checkpoint, open_file)
        assert file is not None
        file.finish(archive_of(results))


def _write_files_from(file: Path, folder: Path) -> None:
    """Write the report and tables of the results in a file, and let go of the file."""
    results = load(file)
    try:
        write_files(results, folder)
    finally:
        storage.close(archive_of(results))


@documented(SCENARIO_ARGUMENTS)
def check(scenario: str | os.PathLike[str], *, plugins: Paths = ()) -> str:
    """Say what a scenario holds, or raise `InputError` with all that is wrong with it. Nothing is simulated."""
    load_plugins(plugins)
    read = read_scenario(scenario)
    study = read.study
    counts = {"model": len(study.models), "rule": len(study.rules), "optimisation": len(read.problems)}
    counts |= {"objective": len(study.objectives), "year": study.plan.years, "replicate": study.plan.size}
    return f"{scenario} is valid: {', '.join(counted(count, noun) for noun, count in counts.items() if count)}."


def rebuild_report(folder: str | os.PathLike[str]) -> Path:
    """Write the report, figures and tables again from a folder's `results.nc`, without simulating.

    Parameters
    ----------
    folder
        The folder that a run wrote.
    """
    file = storage.locate(folder)
    storage.require(file)
    with run_folder(file.parent, with_results=False) as output, output.replacing(keep=[storage.FILE_NAME]) as staging:
        write_files(load(file), staging)
    return file.parent / "report.html"


def _results(
    scenario: Scenario,
    command: str,
    pool: Pool,
    checkpoint: Checkpoint | None,
    open_file: FileOpener | None = None,
) -> Results:
    """Solve a scenario's optimisations, and run its rules and those found. `command` is how to repeat that."""
    solved = solve_all(scenario.study, scenario.problems, pool, checkpoint)
    archive = run_study(solved.study, pool, checkpoint, open_file)
    solved.add_to(archive)
    about = archive.about
    if checkpoint and checkpoint.reused:
        log.info("Went on from an interrupted run, and reused %s.", counted(checkpoint.reused, "finished block"))
    if pool.parallel:
        log.info("The work ran on %s.", counted(len(pool.processes), "worker"))
    failed = sum(len(rules) for rules in about.failed_runs.values())
    if failed == len(about.models) * len(about.rules):
        if checkpoint:
            checkpoint.clear()
        raise RunError("\n".join([*sentences(cautions.failures(about)), "No run succeeded, so nothing was written."]))

    about.title = scenario.heading.title or scenario.path.stem
    about.author = scenario.heading.author
    about.introduction = scenario.heading.introduction
    about.command = command
    about.scenario = _resolved(scenario)
    if scenario.fits:
        about.details["fits"] = scenario.fits
    # Saved results do not hold the data whole, so the advice on them is worked out now.
    if data := scenario.data.get(Context.of_results(archive).main_model or ""):
        about.details["first quotas"] = [
            {"rule": name, **quota} for name, quota in quotas_from_data(archive, data).items()
        ]
    for line in cautions.to_warn_of(about):
        warn(line)
    return Results(archive)


def _resolved(scenario: Scenario) -> Table:
    """Return the whole scenario as plain data, with grids crossed and defaults filled in."""
    return resolved(scenario.study) | as_table(scenario.heading) | {"optimise": as_table(scenario.problems)}


def _fingerprint(scenario: Scenario) -> str:
    """Return a digest of all that could change a result: the scenario, the libraries, the user's code and ours.

    The resolved models hold whatever came from data files.
    """
    parts = {"models": scenario.study.models, "rules": scenario.study.rules, "optimise": scenario.problems}
    unlabelled = _resolved(scenario) | as_table(parts, labels=False)
    tables = storage.to_json([unlabelled, versions(), fast.compiler(), assessment_versions(scenario.study)])
    digest = hashlib.sha256((tables + code_digest(tables)).encode())
    for package in (Path(__file__).parents[1], Path(mse_solvers.__file__).parent):
        for source in sorted(package.rglob("*.py")):
            digest.update(source.read_bytes())
    return digest.hexdigest()[:24]
