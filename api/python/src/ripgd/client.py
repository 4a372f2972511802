"""The way in: one daemon, with its datasets, jobs and recipes."""

import contextlib
import os
import secrets
from pathlib import Path
from typing import Any, Iterator, Optional

import numpy as np
import requests
from numpy.typing import DTypeLike, NDArray

from . import live, tus
from .dataset import Dataset
from .errors import Error
from .frames import common_type
from .job import Job, check_request
from .link import READING_SECONDS, Link, route
from .live import LiveScan
from .patience import FAILURES
from .progress import Bar
from .sources import name_of, open_source
from .values import FilePath, Json, given, printable


def _is_path(scan: Any) -> bool:
    return isinstance(scan, (str, os.PathLike))


def _with_angles(geometry: Any, **angles: Any) -> Any:
    if not (fields := given(**angles)):
        return geometry
    others = {"id": geometry} if isinstance(geometry, str) else dict(geometry or {})
    if twice := fields.keys() & others.keys():
        raise ValueError(f"{min(twice)} is given twice: by itself, and in geometry.")
    return {**others, **fields}


def _refuse(options: Json, what: str) -> None:
    if options:
        raise TypeError(f"{', '.join(options)} cannot be given with {what}.")


class Client:
    """A daemon at `url`, which may have a path. Threads can share it.

    `url` and `token` default to RIPGD_URL and RIPGD_TOKEN. `certificate` is a PEM file to trust.
    `patience` is the seconds for which an absent or busy daemon is tried again: by default 300,
    or 5 if it has never answered.
    """

    def __init__(self, url: Optional[str] = None, token: Optional[str] = None, *,
                 certificate: Optional[FilePath] = None, patience: Optional[float] = None) -> None:
        self._link = Link(url, token, certificate, patience)
        self.url = self._link.url

    def __repr__(self) -> str:
        return f"<ripgd.Client {self.url}>"

    def __enter__(self) -> "Client":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._link.session.close()

    def reconstruct(self, scan: Any, *, progress: Optional[bool] = None, keep: bool = True,
                    **request: Any) -> NDArray[np.float32]:
        """The volume (slices, y, x) of a file, a folder, an array or a Dataset.

        Keywords are the fields of a job request, and those of `upload`. Unless `keep` is false,
        the job and the uploaded scan stay on the daemon. An interrupt cancels the job.
        """
        # The job's `views` is an object, and the reader's a text.
        reading = {name: request.pop(name) for name in ("flats", "darks", *tus.READER_PARAMETERS)
                   if name in request and (name != "views" or isinstance(request[name], str))}
        if (angles := request.pop("angles", None)) is not None:
            request["geometry"] = _with_angles(request.get("geometry"), angles=angles,
                                               angle_unit=reading.pop("angle_unit", None))
        with contextlib.ExitStack() as cleanup:
            if isinstance(scan, Dataset):
                _refuse(given(**reading), "a dataset")
                dataset = scan
            else:
                check_request(self._link, request)
                if not _is_path(scan):
                    reading["geometry"] = request.get("geometry")
                dataset = self.upload(scan, name=request.get("name"), progress=progress, **reading)
                if not keep:
                    cleanup.callback(self._try, "DELETE", route("datasets", dataset.id))
            try:
                job = dataset.submit(**request)
                if not keep:
                    cleanup.callback(self._try, "DELETE", route("jobs", job.id))
                try:
                    job.wait(progress=progress, warn=False)
                except KeyboardInterrupt:
                    self._try("POST", route("jobs", job.id) + "/cancel")
                    raise
                job._warn()
                volume = job.read(progress=progress)
            except Error as error:
                error.dataset = dataset.id if keep else None
                raise
        return volume

    def _try(self, method: str, path: str) -> None:
        """Tidies up, without hiding the outcome of the work."""
        with contextlib.suppress(*FAILURES):
            self._link.once(method, path, timeout=10)

    def upload(self, scan: Any, *, name: Optional[str] = None, progress: Optional[bool] = None,
               **options: Any) -> Dataset:
        """Sends a file, a folder, or an array of (views, rows, columns) or (views, columns).

        A file or folder takes the reader's parameters, such as `data_path` and `kind`. An array
        takes `flats`, `darks`, `kind`, `angles` (degrees), `angle_unit` and `geometry`.
        """
        options = given(**options)
        with Bar(progress) as bar:
            if _is_path(scan):
                parameters = {key: options.pop(key) for key in tus.READER_PARAMETERS
                              if key in options}
                _refuse(options, "a file or folder")
                source = open_source(scan)
                parameters["name"] = name or name_of(source)
                return self.dataset(tus.send_with_note(self._link, source, parameters, bar))
            geometry = _with_angles(options.pop("geometry", None),
                                    angles=options.pop("angles", None),
                                    angle_unit=options.pop("angle_unit", None))
            frames = {key: options.pop(key, None) for key in ("flats", "darks", "kind")}
            _refuse(options, "an array")
            return live.send_array(self._link, name or f"array {secrets.token_hex(3)}", scan, bar,
                                   geometry=geometry, **frames)

    def open(self, views: int, rows: int, columns: int, type: DTypeLike = "uint16", *,
             name: Optional[str] = None, kind: Optional[str] = None, angles: Any = None,
             angle_unit: Optional[str] = None, geometry: Any = None) -> LiveScan:
        """Opens a scan in progress, of at most that many views."""
        terms = given(views=views, rows=rows, columns=columns, kind=kind,
                      type=common_type(np.dtype(type)))
        return live.open_scan(self._link, name or f"live {secrets.token_hex(3)}", terms,
                              _with_angles(geometry, angles=angles, angle_unit=angle_unit))

    def import_scan(self, path: FilePath, **parameters: Any) -> Dataset:
        """Takes a file or folder below the daemon's --import-root."""
        return Dataset(self._link, self._link.ask(
            "POST", "/v1/datasets", json=given(path=path, **parameters), repeatable=False,
            timeout=READING_SECONDS))

    def upload_geometry(self, path: FilePath) -> str:
        """Sends a file with a geometry. Returns the id that a request's `geometry` takes."""
        return str(self._link.ask("POST", "/v1/geometries", body=Path(path).read_bytes(),
                                  params={"name": printable(Path(path).name)}, repeatable=False,
                                  timeout=READING_SECONDS)["id"])

    def dataset(self, id: str) -> Dataset:
        """A LiveScan, if it is still open."""
        return self._dataset(self._link.ask("GET", route("datasets", id)))

    def datasets(self) -> Iterator[Dataset]:
        """All, the newest first."""
        return map(self._dataset, self._link.items("/v1/datasets"))

    def _dataset(self, info: Json) -> Dataset:
        return (LiveScan if info.get("state") == "open" else Dataset)(self._link, info)

    def job(self, id: str) -> Job:
        return Job(self._link, self._link.ask("GET", route("jobs", id)))

    def jobs(self, *, state: Optional[str] = None, name: Optional[str] = None,
             dataset: Optional[str] = None) -> Iterator[Job]:
        """All that match, the newest first. `name` is any part of a name."""
        for info in self._link.items("/v1/jobs", **given(state=state, name=name, dataset=dataset)):
            yield Job(self._link, info)

    def recipe(self, name: str) -> Json:
        return self._link.ask("GET", route("recipes", name))

    def recipes(self) -> dict[str, Json]:
        """Each one's fields, by its name."""
        return {item["name"]: item["request"] for item in self._link.items("/v1/recipes")}

    def save_recipe(self, name: str, /, **request: Any) -> Json:
        """Keeps a job request without its dataset. Returns it as it is kept."""
        return self._link.ask("PUT", route("recipes", name), json=request)

    def delete_recipe(self, name: str) -> None:
        self._link.change("DELETE", route("recipes", name), already=404)

    def server(self) -> Json:
        """The daemon's version, limits, load and presets."""
        return self._link.ask("GET", "/v1/server")

    def call(self, method: str, path: str, *, json: Any = None, **params: Any) -> requests.Response:
        """Any other route, with keywords as its query. A POST never arrives twice."""
        return self._link.call(method, path, json=json, params=params,
                               repeatable=method.upper() != "POST")
