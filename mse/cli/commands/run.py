import sys
from pathlib import Path
from typing import Annotated

import typer

from mse.cli._options import Plugins, ScenarioName, option


def command(
    scenario: ScenarioName,
    out: Annotated[Path | None, option("DIR", "Where to write. [default: results/NAME]")] = None,
    replicates: Annotated[int | None, option("N", "In place of the scenario's.")] = None,
    seed: Annotated[int | None, option("N", "In place of the scenario's.")] = None,
    keep: Annotated[int | None, option("N", "Keep the trajectories of only N replicates.")] = None,
    workers: Annotated[int, option("N", "Local processes to use.")] = 1,
    scheduler: Annotated[str | None, option("ADDRESS", "A Dask scheduler that you trust.")] = None,
    plugin: Plugins = None,
) -> None:
    """Run a scenario, compare its rules, and write the report."""
    import mse
    from mse.evaluation.results.cautions import to_warn_of
    from mse.evaluation.results.comparison import as_text
    from mse.evaluation.results.results import archive_of

    folder = out or Path("results", Path(scenario).name.removesuffix(".toml"))
    try:
        results = mse.run(
            scenario,
            out=folder,
            replicates=replicates,
            seed=seed,
            keep=keep,
            workers=workers,
            executor=scheduler,
            plugins=plugin or (),
        )
    except KeyboardInterrupt:
        print("Interrupted. The same command will go on where this one stopped.", file=sys.stderr)
        raise typer.Exit(130) from None
    print(as_text(archive_of(results)), f"Report: {folder / 'report.html'}", sep="\n\n", flush=True)
    already_said = to_warn_of(archive_of(results).about)
    for line in results.cautions:
        if line not in already_said:
            print(f"Note: {line}", file=sys.stderr)
    if results.failures:
        raise typer.Exit(1)
