"""Which failures are worth another try, and for how long."""

import logging
import random
import ssl
import time
from typing import Iterator, Optional

import requests

from .errors import Refused, Unreachable

FAILURES = (requests.RequestException, Refused)
BUSY = (429, 503)
GATEWAY = (502, 504)
log = logging.getLogger("ripgd")


def _causes(error: Optional[BaseException]) -> Iterator[BaseException]:
    while error:
        yield error
        error = error.__cause__ or error.__context__


def _reason(error: Exception) -> str:
    """The system's few words, from under those of the libraries."""
    for cause in _causes(error):
        if isinstance(cause, OSError) and cause.strerror:
            return str(cause.strerror)
    return "timed out" if isinstance(error, requests.Timeout) else "the connection was cut"


def had_no_effect(error: Exception) -> bool:
    """Whether the daemon surely did not act on the request."""
    if isinstance(error, Refused):
        return error.status not in GATEWAY
    reason = getattr(error.args[0], "reason", None) if error.args else None
    return type(reason).__name__ in ("NewConnectionError", "NameResolutionError",
                                     "ConnectTimeoutError")


def is_lasting(error: Exception) -> bool:
    if not isinstance(error, requests.exceptions.SSLError):
        return isinstance(error, ValueError)  # a URL or a header that cannot be sent
    return any(
        isinstance(cause, ssl.SSLCertVerificationError) or
        (isinstance(cause, ssl.SSLError) and cause.reason == "WRONG_VERSION_NUMBER")
        for cause in _causes(error))


class Patience:
    """Bears failures in a row for `seconds`, with ever longer pauses."""

    def __init__(self, url: str, seconds: float) -> None:
        self._url, self._seconds = url, seconds
        self.renew()

    def renew(self) -> None:
        """Called when the work has got further."""
        self._since: Optional[float] = None
        self._pause = 0.05
        self._told = False

    def bear(self, error: Exception) -> None:
        """Returns when it is time for another try, or raises."""
        if isinstance(error, Refused) and error.status not in BUSY + GATEWAY:
            raise error
        if is_lasting(error):
            raise Unreachable(f"Cannot connect to {self._url}: {_reason(error)}") from error
        self._since = self._since or time.monotonic()
        waited = time.monotonic() - self._since
        trouble = (error.detail if isinstance(error, Refused)
                   else f"{self._url} does not answer: {_reason(error)}.")
        if waited >= self._seconds:
            if isinstance(error, Refused) and error.status in BUSY:
                raise error
            raise Unreachable(f"{trouble} Gave up after {waited:.0f} s.") from error
        pause = self._pause * random.uniform(0.5, 1)
        if isinstance(error, Refused):
            pause = max(pause, error.problem.get("retry_after", 0))
        if waited + pause > 2 and not self._told:
            self._told = True
            log.warning("%s Trying again for up to %g s.", trouble, self._seconds)
        time.sleep(min(pause, self._seconds - waited))
        self._pause = min(2 * self._pause, 5)
