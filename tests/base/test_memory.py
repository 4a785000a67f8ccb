"""How much memory is free."""

from pathlib import Path

import pytest

from mse._base import memory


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
