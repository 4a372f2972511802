#!/usr/bin/env python3
"""A small client of ripgd, to import or to copy from. Needs requests, NumPy and tqdm.

    volume = Client().reconstruct("scan.h5", {"prepare": {"rings": "auto"}})

As a command, it saves that array:  ripgd_client.py SCAN VOLUME.npy
The service and its token come from RIPGD_URL and RIPGD_TOKEN.
"""

import json
import os
import sys
import time
from pathlib import Path
from typing import Any, Iterator, Optional, Union

import numpy as np
import requests
from numpy.typing import NDArray
from tqdm import tqdm

Json = dict[str, Any]


class Refused(Exception):
    """The service said no, or the job did not succeed; the text names the cause."""

    def __init__(self, detail: str, status: int = 0) -> None:
        super().__init__(detail)
        self.status = status


class Client:
    def __init__(self, url: Optional[str] = None, token: Optional[str] = None) -> None:
        self.url = (url or os.environ.get("RIPGD_URL") or "http://127.0.0.1:8750").rstrip("/")
        self.session = requests.Session()
        if token := token or os.environ.get("RIPGD_TOKEN"):
            self.session.headers["Authorization"] = f"Bearer {token}"

    def call(self, method: str, path: str, **options: Any) -> requests.Response:
        # An upload is answered once the file has been read, which may take long.
        timeout = (10, 120) if method == "GET" else None
        answer = self.session.request(method, self.url + path, timeout=timeout, **options)
        if not answer.ok:
            problem = "json" in answer.headers.get("Content-Type", "")
            raise Refused(answer.json()["detail"] if problem else answer.reason, answer.status_code)
        return answer

    def upload(self, scan: Union[str, Path]) -> str:
        """Streams the file, and returns the dataset's id."""
        name = os.fsencode(Path(scan).name).decode(errors="replace")
        with open(scan, "rb") as file:
            return str(self.call("POST", "/v1/datasets", data=file, params={"name": name})
                       .json()["id"])

    def submit(self, request: Json, key: Optional[str] = None) -> str:
        """Returns the job's id. Repeating a request with its key gives the same job."""
        headers = {"Idempotency-Key": key} if key else {}
        return str(self.call("POST", "/v1/jobs", json=request, headers=headers).json()["id"])

    def events(self, job: str, patience: float = 300) -> Iterator[tuple[str, Json]]:
        """Each event once, up to `done`, across breaks of up to `patience` seconds."""
        seen: dict[str, str] = {}
        heard = time.monotonic()
        while time.monotonic() - heard < patience:
            try:
                fields: dict[str, str] = {}
                with self.call("GET", f"/v1/jobs/{job}/events", stream=True, headers=seen) as feed:
                    for line in feed.iter_lines(chunk_size=None):
                        heard = time.monotonic()
                        name, _, value = line.decode().partition(": ")
                        fields[name] = value
                        if not line and "data" in fields:
                            seen = {"Last-Event-ID": fields["id"]} if "id" in fields else seen
                            yield fields["event"], json.loads(fields["data"])
                            if fields["event"] == "done":
                                return
                            fields = {}
            except requests.RequestException:
                pass
            except Refused as refusal:
                if refusal.status < 500:
                    raise
            time.sleep(1)
        raise Refused(f"{self.url} has not answered for {patience:g} s.")

    def follow(self, job: str) -> Json:
        """Shows a progress bar, and returns the job once it has succeeded."""
        with tqdm(total=1.0, bar_format="{l_bar}{bar}| {elapsed}<{remaining}{postfix}") as bar:
            asked = 0.0
            for event, data in self.events(job):
                if event == "phase":
                    bar.set_description(data["name"])
                elif event == "cycle":
                    bar.set_postfix(cycle=data["cycle"], residual=data["residual_norm"])
                if event == "done" or time.monotonic() - asked > 0.5:
                    asked = time.monotonic()
                    bar.update(self.progress(job, bar.n) - bar.n)
        if data["state"] != "succeeded":
            raise Refused(data["error"]["detail"] if data["error"] else "The job was canceled.")
        return data

    def progress(self, job: str, otherwise: float) -> float:
        try:
            return float(self.call("GET", f"/v1/jobs/{job}").json()["progress"])
        except (requests.RequestException, Refused):
            return otherwise

    def load(self, job: str) -> NDArray[np.float32]:
        """The result, as (slices, y, x)."""
        with self.call("GET", f"/v1/jobs/{job}/result.npy", stream=True) as answer:
            answer.raw.decode_content = True
            volume: NDArray[np.float32] = np.lib.format.read_array(answer.raw)  # type: ignore
            return volume

    def reconstruct(self, scan: Union[str, Path],
                    request: Optional[Json] = None) -> NDArray[np.float32]:
        job = self.submit({**(request or {}), "dataset": self.upload(scan)})
        for warning in self.follow(job)["warnings"]:
            print(f"warning: {warning}", file=sys.stderr)
        return self.load(job)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(f"Usage: {sys.argv[0]} SCAN VOLUME.npy")
    try:
        np.save(sys.argv[2], Client().reconstruct(sys.argv[1]))
    except (Refused, OSError) as error:
        sys.exit(str(error))
