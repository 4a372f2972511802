"""A job request from the command line."""

import json
from pathlib import Path
from typing import Any, Optional

from ..values import Json, encode


def _members(pairs: list[tuple[str, Any]]) -> Json:
    members: Json = {}
    for name, value in pairs:
        if name in members:
            raise ValueError(f"{name} is there twice")
        members[name] = value
    return members


def _load(path: Path) -> Json:
    try:  # from bytes, json tells UTF-8, UTF-16 and UTF-32 apart, and drops a byte-order mark
        request = json.loads(path.read_bytes(), object_pairs_hook=_members)
    except UnicodeDecodeError:
        raise ValueError(f"{path} is not in UTF-8, UTF-16 or UTF-32. Save it as UTF-8.") from None
    except ValueError as error:
        raise ValueError(f"{path} is not valid JSON: {error}.") from None
    if not isinstance(request, dict):
        raise ValueError(f"{path} must hold one JSON object: a job request.")
    return request


def split(setting: str) -> tuple[str, str]:
    name, equals, text = setting.partition("=")
    if not equals or not all(name.strip().split(".")):
        raise ValueError(f"{setting!r} is not NAME=VALUE.")
    return name.strip(), text


def _value(name: str, text: str) -> Any:
    if name in ("name", "recipe", "deliver.folder"):  # text, even if it looks like a number
        return text
    try:
        return json.loads(text, parse_constant=str)
    except ValueError as error:
        if text.lstrip().startswith(("{", "[")):
            raise ValueError(f"The value of {name} is not valid JSON: {error}.") from None
        return text


def compose(file: Optional[Path], recipe: Optional[str], settings: list[str]) -> Json:
    """The settings override the file."""
    request = _load(file) if file else {}
    for name, text in map(split, settings + ([f"recipe={recipe}"] if recipe else [])):
        *parents, last = name.split(".")
        place = request
        for parent in parents:
            if place.get(parent) is None:
                place[parent] = {}
            elif parent == "geometry" and isinstance(place[parent], str):
                place[parent] = {"id": place[parent]}
            elif not isinstance(place[parent], dict):
                raise ValueError(f"Cannot set {name}: {parent} is {json.dumps(place[parent])}.")
            place = place[parent]
        place[last] = _value(name, text)
    request.pop("dataset", None)  # as in a job's `resolved`
    encode(request)
    return request
