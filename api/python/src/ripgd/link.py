"""HTTP to one daemon: its address, token and certificate, its errors, and retries."""

import base64
import hashlib
import io
import os
import socket
from typing import Any, Iterator, Mapping, Optional, Union
from urllib.parse import quote, urlsplit

import requests
from requests.adapters import HTTPAdapter

from .errors import Error, Refused, Unreachable
from .patience import FAILURES, Patience, had_no_effect, is_lasting
from .values import FilePath, Json, encode

PART_BYTES = 16 << 20  # of an upload, in one request
READING_SECONDS = 4 * 3600  # the daemon answers an upload once it has read the scan


def route(kind: str, name: str) -> str:
    if name in ("", ".", ".."):
        raise ValueError(f"{name!r} names none of the {kind}.")
    return f"/v1/{kind}/{quote(name, safe='')}"


def document(answer: requests.Response) -> Json:
    try:
        content = answer.json()
    except ValueError:
        content = None
    if not isinstance(content, dict):
        raise Error(f"{answer.url} gave no JSON object. Is that the address of ripgd?")
    return content


def _refusal(answer: requests.Response) -> Refused:
    detail = f"{answer.url} answered {answer.status_code} {answer.reason}."
    if answer.is_redirect:
        detail += f" It points to {answer.headers['Location']}: correct the URL."
    try:
        problem = document(answer) if "problem+json" in answer.headers["Content-Type"] else {}
    except (KeyError, Error):
        problem = {}
    problem["status"] = answer.status_code
    if answer.headers.get("Retry-After", "").isdecimal():
        problem["retry_after"] = int(answer.headers["Retry-After"])
    return Refused(problem.get("detail", detail), problem)


class _Probing(HTTPAdapter):
    """Notices a connection that has died while a long answer is awaited."""

    def init_poolmanager(self, *arguments: Any, **options: Any) -> None:
        wanted = {"TCP_NODELAY": 1, "TCP_KEEPIDLE": 30, "TCP_KEEPINTVL": 10}
        options["socket_options"] = [(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)] + [
            (socket.IPPROTO_TCP, getattr(socket, name), value)
            for name, value in wanted.items() if hasattr(socket, name)]
        initialise: Any = super().init_poolmanager
        initialise(*arguments, **options)


class Link:
    def __init__(self, url: Optional[str], token: Optional[str], certificate: Optional[FilePath],
                 patience: Optional[float]) -> None:
        self.url = (url or os.environ.get("RIPGD_URL") or "http://127.0.0.1:8750").strip("/ \r\n")
        address = urlsplit(self.url)
        if address.scheme not in ("http", "https") or not address.hostname or address.port == 0:
            raise ValueError(f"{self.url!r} is no URL such as http://127.0.0.1:8750.")
        self._token = (os.environ.get("RIPGD_TOKEN", "") if token is None else token).strip()
        if not (self._token.isascii() and self._token.isprintable()):
            raise ValueError("The token must be one line of ASCII.")
        if certificate and not os.path.exists(certificate):
            raise ValueError(f"There is no certificate {os.fspath(certificate)}.")
        self._verify: Union[bool, str] = os.fspath(certificate) if certificate else True
        self._patience, self._has_answered = patience, False
        self.session = requests.Session()
        self.session.mount(f"{address.scheme}://", _Probing())
        self.session.headers["Accept-Encoding"] = "identity"
        if self._token:
            self.session.auth = self._sign  # as a header, it would lose to ~/.netrc

    def _sign(self, request: requests.PreparedRequest) -> requests.PreparedRequest:
        request.headers["Authorization"] = f"Bearer {self._token}"
        return request

    def patience(self) -> Patience:
        """An address that has never answered is more likely wrong than restarting."""
        usual = 300 if self._has_answered else 5
        return Patience(self.url, usual if self._patience is None else self._patience)

    def once(self, method: str, path: str, *, json: Any = None, body: Optional[bytes] = None,
             headers: Optional[Mapping[str, str]] = None, params: Optional[Json] = None,
             stream: bool = False, timeout: float = 120) -> requests.Response:
        """One try, which raises one of FAILURES."""
        headers = dict(headers or {})
        if json is not None:
            body, headers["Content-Type"] = encode(json), "application/json"
        elif body:
            digest = base64.b64encode(hashlib.sha256(body).digest()).decode()
            headers["Content-Digest"] = f"sha-256=:{digest}:"
        # As a file, so that the timeout holds for each block and not for the whole body.
        answer = self.session.request(
            method, self.url + path, data=io.BytesIO(body) if body else None, headers=headers,
            params=params, stream=stream, timeout=(min(30, timeout), timeout),
            verify=self._verify, allow_redirects=False)
        self._has_answered = True
        if not stream and method != "HEAD" and "Content-Encoding" not in answer.headers:
            if len(answer.content) < int(answer.headers.get("Content-Length", 0)):
                raise requests.ConnectionError()
        if answer.status_code >= 300:
            with answer:
                raise _refusal(answer)
        return answer

    def call(self, method: str, path: str, *, repeatable: bool = True,
             **options: Any) -> requests.Response:
        """Tries until the patience ends. What is not repeatable never arrives twice."""
        patience = self.patience()
        while True:
            try:
                return self.once(method, path, **options)
            except FAILURES as error:
                if not (repeatable or had_no_effect(error) or is_lasting(error)):
                    raise Unreachable(f"The answer to {method} {path} was lost. Look whether it "
                                      "took effect before you repeat it.") from error
                patience.bear(error)

    def change(self, method: str, path: str, already: int) -> None:
        """After a lost answer, the status `already` means that the change was made."""
        patience, doubt = self.patience(), False
        while True:
            try:
                self.once(method, path)
                return
            except FAILURES as error:
                if doubt and isinstance(error, Refused) and error.status == already:
                    return
                doubt = doubt or not had_no_effect(error)
                patience.bear(error)

    def ask(self, method: str, path: str, **options: Any) -> Json:
        return document(self.call(method, path, **options))

    def items(self, path: str, **filters: Any) -> Iterator[Json]:
        """A list, through all its pages."""
        while True:
            page = self.ask("GET", path, params=filters)
            yield from page["items"]
            if not page["next"]:
                return
            filters["after"] = page["next"]
