"""A Dask cluster, watched so that the loss of its scheduler or of all its workers ends the run."""

import logging
import time
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING

from mse._base.errors import InputError, RunError

if TYPE_CHECKING:
    from distributed import Client

FIRST_WAIT = 60
"""The seconds allowed for a first worker to come."""
LATER_WAIT = 30
"""The seconds allowed for another worker to come when all are lost."""
ANSWER_WAIT = 30
"""The seconds allowed for the scheduler to answer."""


class WorkersLost(RunError):
    """The work stopped through no fault of the study's."""


def connect(address: str, cleanup: ExitStack) -> "Client":
    """Return a client of the Dask scheduler at an address. `cleanup` closes it."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError("A scheduler needs Dask. In the project's folder, run: pip install '.[cluster]'") from None
    # Dask logs tracebacks for a lost connection, which is reported here in a sentence.
    for log in map(logging.getLogger, ("distributed", "distributed.client", "tornado.application")):
        cleanup.callback(log.setLevel, log.level)
        log.setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address} ({error}). Check the address.") from None
    cleanup.callback(_close, client)
    return client


def _close(client: "Client") -> None:
    with suppress(OSError):  # A timeout too.
        client.close(timeout=5)


class Cluster:
    """A Dask client that has at least one worker."""

    def __init__(self, client: "Client") -> None:
        self._client = client
        self.answers = True
        """False once the scheduler is lost, when no more can be asked of it."""
        try:
            client.wait_for_workers(1, timeout=FIRST_WAIT)
        except TimeoutError:
            raise WorkersLost("The Dask scheduler has had no workers for a minute. Start some.") from None
        except OSError:
            raise self._scheduler_lost() from None
        self._idle_since: float | None = None

    def threads(self) -> int:
        """Return how many tasks the workers can run at once. Raise `WorkersLost` if the scheduler is gone."""
        try:
            if self._client.status == "running":
                by_worker = self._client.sync(self._client.scheduler.ncores, callback_timeout=ANSWER_WAIT)
                return sum(by_worker.values())
        except Exception:  # Dask has many ways to say that the connection is gone.
            pass
        raise self._scheduler_lost()

    def check(self) -> None:
        """Raise `WorkersLost` if the scheduler is gone, or has had no workers for too long."""
        if self.threads():
            self._idle_since = None
        elif self._idle_since is None:
            self._idle_since = time.monotonic()
        elif time.monotonic() - self._idle_since > LATER_WAIT:
            raise WorkersLost(
                f"The Dask scheduler lost its last worker, and none came in {LATER_WAIT} seconds. "
                "Start some, and give the same command again."
            )

    def _scheduler_lost(self) -> WorkersLost:
        self.answers = False
        return WorkersLost("The Dask scheduler no longer answers. Start it, and give the same command again.")
