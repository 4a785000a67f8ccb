import subprocess
import sys
from pathlib import Path

import pytest

from mse._base import memory

LARGE = ("years = 6\nreplicates = 20", "years = 100\nreplicates = 400000")


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce these limits")
@pytest.mark.parametrize("flag", ["-v", "-d"])
def test_a_study_too_large_for_ulimit_is_refused(scenario, flag):
    line = f'ulimit {flag} 2000000; exec "$0" -m mse run {scenario("", LARGE)}'
    done = subprocess.run(["bash", "-c", line, sys.executable], capture_output=True, text=True)
    assert done.returncode == 2 and "Set keep = " in done.stderr and "Traceback" not in done.stderr


@pytest.mark.parametrize(
    ("membership", "top", "limit", "use", "cache", "none"),
    [
        ("0::/job/step", "job", "memory.max", "memory.current", "inactive_file", "max"),
        (
            "4:memory:/job/step",
            "memory/job",
            "memory.limit_in_bytes",
            "memory.usage_in_bytes",
            "total_inactive_file",
            2**62,
        ),
    ],
)
def test_the_limit_of_an_enclosing_cgroup_counts(membership, top, limit, use, cache, none, monkeypatch):
    Path(top, "step").mkdir(parents=True)
    files = {limit: 9000, use: 5000, "memory.stat": f"{cache} 2000", f"step/{limit}": none, f"step/{use}": 100}
    for name, text in files.items():
        Path(top, name).write_text(f"{text}\n")
    Path("membership").write_text(f"1:cpu:/\n{membership}\n")
    monkeypatch.setattr(memory, "_MEMBERSHIP", Path("membership"))
    monkeypatch.setattr(memory, "_GROUPS", Path())
    assert memory.free_memory()[0] == 9000 - 5000 + 2000


@pytest.mark.parametrize("workers", [1, 2])
def test_memory_that_runs_out_in_a_rule_is_a_plain_message_and_no_result(scenario, command, workers):
    Path("greedy.py").write_text("import numpy\ndef greedy(data):\n    return numpy.empty(2**56)\n")
    name = scenario('[rules.own]\nkind = "greedy"\n')
    status, _, errors = command("run", name, "--plugin", "greedy.py", "--workers", workers, "--out", "out")
    assert status == 1 and errors.startswith("Memory ran out") and not Path("out/results.nc").exists()
