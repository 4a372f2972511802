"""A scan that the daemon keeps."""

from typing import Any, Optional

from .job import Job, submit
from .link import Link, route
from .values import Json


class Dataset:
    """`info` is the daemon's description, as last seen."""

    def __init__(self, link: Link, info: Json) -> None:
        self._link, self.info = link, info
        self.id: str = info["id"]
        self._path = route("datasets", self.id)

    def __repr__(self) -> str:
        return f"<ripgd.{type(self).__name__} {self.id} {self.info['name']!r}>"

    def refresh(self) -> Json:
        self.info = self._link.ask("GET", self._path)
        return self.info

    def submit(self, *, key: Optional[str] = None, **request: Any) -> Job:
        """Starts a job. The same `key` and request give the same job, also in another process."""
        return submit(self._link, {**request, "dataset": self.id}, key)

    def delete(self) -> None:
        self._link.change("DELETE", self._path, already=404)
