"""A progress bar with time remaining, on standard error and only on a terminal."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.progress import Progress

Tick = Callable[[float], None]
_unseen = ContextVar("unseen", default=False)
_shown: list["Progress"] = []


@contextmanager
def unseen() -> Iterator[None]:
    """Show no bars, as in a worker, which shares its terminal with others."""
    token = _unseen.set(True)
    try:
        yield
    finally:
        _unseen.reset(token)


@contextmanager
def _display() -> Iterator["Progress | None"]:
    """The one that is open already, if there is one."""
    if (hidden := _unseen.get() or not (sys.stderr and sys.stderr.isatty())) or _shown:
        yield None if hidden else _shown[0]
        return

    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    columns = TextColumn("{task.description}", markup=False), BarColumn(), TaskProgressColumn(), TimeRemainingColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        _shown.append(bar)
        try:
            yield bar
        finally:
            _shown.clear()


@contextmanager
def progress(label: str, total: float | None) -> Iterator[Tick]:
    """Yield a function that adds finished work, in the units of `total`. Without a total, the label counts steps."""
    with _display() as bar:
        if bar is None:
            yield lambda amount: None
            return
        task = bar.add_task(label, total=total)
        done = 0.0

        def advance(amount: float) -> None:
            nonlocal done
            done += amount
            bar.update(task, completed=done, description=f"{label}, step {done:,.0f}" if total is None else label)

        yield advance
        if len(bar.task_ids) > 1:
            bar.remove_task(task)
