"""Letting Ctrl-C stop a solve that runs in compiled code."""

import io
import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr
from types import FrameType


@contextmanager
def interruptible() -> Iterator[None]:
    """Make sure that Ctrl-C within this block ends it with `KeyboardInterrupt`.

    CasADi catches that exception, and takes it for a failed solve or another error. So whatever the usual handler of
    the signal raises is kept, and is raised again when the block ends. From the Ctrl-C until then, stderr is silenced.
    """
    usual_handler = signal.getsignal(signal.SIGINT)
    # Only the main thread may set a handler, and only a Python handler raises anything.
    if threading.current_thread() is not threading.main_thread() or not callable(usual_handler):
        yield
        return
    interrupts: list[BaseException] = []
    with ExitStack() as stack:

        def remember(number: int, frame: FrameType | None) -> None:
            """Call the usual handler, and keep what it raises."""
            try:
                usual_handler(number, frame)
            except BaseException as error:
                interrupts.append(error)
                stack.enter_context(redirect_stderr(io.StringIO()))  # CasADi reports it as a fault in its own source.
                raise

        # Put the usual handler back when the block ends.
        stack.callback(signal.signal, signal.SIGINT, usual_handler)
        signal.signal(signal.SIGINT, remember)
        try:
            yield
        finally:
            if interrupts:
                raise interrupts[0] from None
