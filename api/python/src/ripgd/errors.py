"""What the package raises. Mistakes in arguments are ValueError or TypeError instead."""

from typing import Optional

from .values import Json


class Error(Exception):
    """`type`, `detail` and `pointer` are the daemon's words, where it had any.

    `type` is without "urn:ripgd:problem:". If `reconstruct` had uploaded the scan before it
    failed, `dataset` is its id.
    """

    def __init__(self, detail: str, problem: Optional[Json] = None) -> None:
        self.problem = problem or {}
        self.detail = detail
        self.type = str(self.problem.get("type", "")).removeprefix("urn:ripgd:problem:")
        self.pointer: Optional[str] = (self.problem.get("errors") or [{}])[0].get("pointer")
        self.dataset: Optional[str] = None
        super().__init__(detail)


class Refused(Error):
    """An answer with an error's `status`."""

    @property
    def status(self) -> int:
        return int(self.problem["status"])


class Unreachable(Error):
    """The daemon gave no answer, or no whole one, within the client's patience."""


class JobFailed(Error):
    """A job has failed, or was canceled: then `type` is "canceled". `job` is its description."""

    def __init__(self, detail: str, problem: Optional[Json] = None,
                 job: Optional[Json] = None) -> None:
        super().__init__(detail, problem)
        self.job = job or {}


class ScanWarning(UserWarning):
    """Something was assumed, repaired or left out."""
