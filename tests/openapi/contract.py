"""Judges an exchange of tests/support/exchanges.h by an OpenAPI 3.1 document."""

import json
import re
from datetime import datetime
from fnmatch import fnmatch

from jsonschema import Draft202012Validator, FormatChecker, RefResolver

FORMATS = FormatChecker(formats=())
EVENT_SCHEMAS = {"state": "Job", "done": "Job", "cycle": "Cycle"}


@FORMATS.checks("date-time", raises=ValueError)
def is_time(value):
    return not isinstance(value, str) or value.endswith("Z") and datetime.fromisoformat(value[:-1])


def closed(value):
    """Clients must allow for new fields, so the document does; but today's must all be in it."""
    if isinstance(value, list):
        return [closed(item) for item in value]
    if not isinstance(value, dict):
        return value
    value = {name: closed(item) for name, item in value.items()}
    is_record = "properties" in value and "type" in value
    return {"additionalProperties": False, **value} if is_record else value


def path_pattern(path):
    """As in the router, {file} takes all that is left."""
    return re.compile(re.sub(r"\\{\w+\\}", "[^/]+", re.escape(path).replace(r"\{file\}", ".+")))


class Contract:
    def __init__(self, document):
        self.document = closed(document)
        self.resolver = RefResolver("", self.document)
        self.paths = [(path_pattern(path), item) for path, item in self.document["paths"].items()]

    def follow(self, value):
        return self.resolver.resolve(value["$ref"])[1] if "$ref" in value else value

    def operations(self):
        return {operation["operationId"] for _, item in self.paths for operation in item.values()}

    def operation(self, exchange):
        """None where the document has no such route."""
        path, method = exchange["path"].partition("?")[0], exchange["method"].lower()
        item = next((item for pattern, item in self.paths if pattern.fullmatch(path)), {})
        return item.get(method, item.get("get") if method == "head" else None)

    def misfits(self, value, schema):
        validator = Draft202012Validator(schema, resolver=self.resolver, format_checker=FORMATS)
        return [f"{error.json_path}: {error.message[:300]}"
                for error in validator.iter_errors(value)]

    def stream_misfits(self, text):
        events = re.findall(r"^event: (\w+)\ndata: (.*)\n\n", text, re.M)
        return [f"event {name}: {misfit}" for name, data in events if name in EVENT_SCHEMAS
                for misfit in self.misfits(
                    json.loads(data), {"$ref": f"#/components/schemas/{EVENT_SCHEMAS[name]}"})]

    def breaches(self, exchange):
        status, operation = str(exchange["status"]), self.operation(exchange)
        problem = self.document["components"]["responses"]["Problem"]
        responses = operation["responses"] if operation else {"4XX": problem}
        if exchange["method"] == "OPTIONS":  # a browser's preflight, which any path answers
            responses = {"204": {}, **responses}
        response = responses.get(status, responses.get(status[0] + "XX"))
        if response is None:
            return [f"status {status} is not in the document"]
        contents, kind = self.follow(response).get("content"), exchange["type"].partition(";")[0]
        if not contents:
            return ["a body is not in the document"] if exchange["bytes"] else []
        content = next((item for pattern, item in contents.items() if fnmatch(kind, pattern)), None)
        if content is None:
            return [f"type {kind!r} is not in the document"]
        if "body" not in exchange or exchange["method"] == "HEAD":
            return []
        if kind == "text/event-stream":
            return self.stream_misfits(exchange["body"])
        value = json.loads(exchange["body"]) if kind.endswith("json") else exchange["body"]
        return self.misfits(value, content.get("schema", {}))
