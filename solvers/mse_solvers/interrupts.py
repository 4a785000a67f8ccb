"""Letting Ctrl-C stop a solve that runs in compiled code."""

import io
import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr
from types import FrameType


@contextmanager
def interruptible() -> Iterator[None]:
    """Raise what Ctrl-C raised in this block, even where CasADi took it for a failed solve or another error."""
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    raised: list[BaseException] = []
    with ExitStack() as stack:

        def remember(number: int, frame: FrameType | None) -> None:
            """Call the usual handler, and keep what it raises."""
            try:
                handler(number, frame)
            except BaseException as error:
                raised.append(error)
                stack.enter_context(redirect_stderr(io.StringIO()))  # CasADi reports it as a fault in its own source.
                raise

        stack.callback(signal.signal, signal.SIGINT, handler)
        signal.signal(signal.SIGINT, remember)
        try:
            yield
        finally:
            if raised:
                raise raised[0] from None
