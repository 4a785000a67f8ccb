"""All of a run's files but `results.nc`: the page, its figures, the workbook and the CSV tables."""

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import mse
from mse.report.files import write_files


def _build(rules: int, models: int, replicates: int) -> tuple[float, float]:
    """CPU seconds, and the megabytes of the page."""
    shared = {"k": 2.5e6, "q": 1e-6, "depletion": 0.3, "process_sd": 0.15, "price": 400, "effort_cost": 150}
    results = mse.evaluate(
        {f"stock {n}": mse.models.Schaefer(r=0.3 + 0.03 * n, weight=1 + n % 3, **shared) for n in range(models)},
        {f"ramp {n}": mse.rules.Ramp(target=0.4 + 0.08 * n) for n in range(rules)},
        replicates=replicates,
        observation=mse.Observation(index_cv=0.2),
        objectives={"p_green": {"at_least": 0.6, "window": [16, 25]}},
    )
    with tempfile.TemporaryDirectory() as folder:
        start = time.process_time()
        write_files(results, Path(folder))
        return time.process_time() - start, (Path(folder) / "report.html").stat().st_size / 1e6


def measure() -> Iterator[tuple[str, float, str, str]]:
    yield "Report, 4 rules on 1 model, 1,000 replicates", _build(4, 1, 1000)[0], "s", "at most 3"
    seconds, size = _build(10, 12, 1000)
    yield "Report, 10 rules on 12 models, 1,000 replicates", seconds, "s", "at most 15"
    yield "Its page", size, "MB", "at most 5"
    yield "Report, 1 rule on 1 model, 200,000 replicates", _build(1, 1, 200_000)[0], "s", "at most 3"
