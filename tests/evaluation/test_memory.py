import subprocess
import sys
from pathlib import Path

import pytest

LARGE = ("years = 6\nreplicates = 20", "years = 100\nreplicates = 400000")


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce these limits")
@pytest.mark.parametrize("flag", ["-v", "-d"])
def test_a_study_too_large_for_ulimit_is_refused(scenario, flag):
    line = f'ulimit {flag} 2000000; exec "$0" -m mse run {scenario("", LARGE)}'
    done = subprocess.run(["bash", "-c", line, sys.executable], capture_output=True, text=True)
    assert done.returncode == 2 and "Set keep = " in done.stderr and "Traceback" not in done.stderr


@pytest.mark.parametrize("workers", [1, 2])
def test_memory_that_runs_out_in_a_rule_is_a_plain_message_and_no_result(scenario, command, workers):
    Path("greedy.py").write_text("import numpy\ndef greedy(data):\n    return numpy.empty(2**56)\n")
    name = scenario('[rules.own]\nkind = "greedy"\n')
    status, _, errors = command("run", name, "--plugin", "greedy.py", "--workers", workers, "--out", "out")
    assert status == 1 and errors.startswith("Memory ran out") and not Path("out/results.nc").exists()
