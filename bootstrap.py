"""Set up `.venv` with the pinned packages, and run a command in it. This needs only Python 3.11 or later.

python3 bootstrap.py run bluefin-east    any `mse` command
python3 bootstrap.py test                the tests; further words go to pytest
python3 bootstrap.py quick               those of tests/quick.txt, in under a minute
python3 bootstrap.py lint                ruff, mypy and import-linter
python3 bootstrap.py docs                the manual, as a site in site/
"""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
TOOLS = ROOT / ".venv" / ("Scripts" if os.name == "nt" else "bin")


def call(*command: object, folder: Path = Path()) -> None:
    if status := subprocess.call([str(word) for word in command], cwd=folder):
        sys.exit(status)


def install(extras: str) -> None:
    """Install, unless this was done before with the same requirements."""
    wanted = b"".join((ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt"))
    stamp = TOOLS.parent / f"installed-{hashlib.sha256(wanted + extras.encode() + bytes(ROOT)).hexdigest()[:12]}"
    if stamp.exists():
        return
    print("Installing into .venv, which takes a minute or two the first time.", file=sys.stderr)
    if not any(TOOLS.glob("pip*")):
        call(sys.executable, "-m", "venv", TOOLS.parent)
    # The pins were tested up to Python 3.13. A newer one gets the newest packages that it can.
    pins = ["--constraint", "constraints.txt"] if sys.version_info < (3, 14) else []
    options = ["--quiet", "--disable-pip-version-check", "--prefer-binary", *pins]
    call(TOOLS / "python", "-m", "pip", "install", *options, "--editable", f".{extras}", folder=ROOT)
    stamp.touch()


def main(words: list[str]) -> None:
    if tuple(sys.version_info) < (3, 11):
        sys.exit(f"mse needs Python 3.11 or later, and this is {sys.version.split()[0]}.")
    if words[:1] == ["quick"]:
        main(["test", "@tests/quick.txt", *words[1:]])
    elif words[:1] == ["test"]:
        install("[dev]")
        call(TOOLS / "python", "-m", "pytest", "--numprocesses", "auto", "--maxprocesses", "4", *words[1:], folder=ROOT)
    elif words == ["lint"]:
        install("[dev]")
        for tool, *options in (["ruff", "check"], ["ruff", "format", "--check"], ["mypy"], ["lint-imports"]):
            call(TOOLS / tool, *options, folder=ROOT)
    elif words == ["docs"]:
        install("[docs]")
        strictly = ["--fail-on-warning", "--fresh-env", "--quiet"]
        call(TOOLS / "python", "-m", "sphinx", *strictly, "docs", "site", folder=ROOT)
        print(f"Open {ROOT / 'site' / 'index.html'}")
    else:
        install("")
        call(TOOLS / "python", "-m", "mse", *words)


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except KeyboardInterrupt:
        sys.exit(130)
