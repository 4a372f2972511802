"""Every answer that the service tests got is one that api/openapi.json describes."""

import json
import os
import unittest
from pathlib import Path

from contract import Contract

SPECIFICATION = Path(__file__).resolve().parents[2] / "api/openapi.json"


class ResponseTest(unittest.TestCase):
    maxDiff = None

    @classmethod
    def setUpClass(cls):
        cls.contract = Contract(json.loads(SPECIFICATION.read_bytes()))
        lines = {line for path in Path(os.environ["RIPGD_BUILD"]).glob("exchanges/*.jsonl")
                 for line in path.read_bytes().splitlines()}
        assert lines, "The service tests have not run. Use: tests/run --all -R openapi"
        cls.exchanges = [json.loads(line) for line in sorted(lines)]

    def test_each_answer_is_as_described(self):
        found = {breach: f"{exchange['method']} {exchange['path'][:100]}"
                 for exchange in self.exchanges for breach in self.contract.breaches(exchange)}
        self.assertEqual(found, {})
        print(f"{len(self.exchanges)} different answers fit the document.")

    def test_each_operation_was_seen_to_succeed(self):
        seen = {(self.contract.operation(exchange) or {}).get("operationId")
                for exchange in self.exchanges if exchange["status"] < 300}
        self.assertEqual(self.contract.operations() - seen, set())

    def test_a_wrong_answer_would_be_noticed(self):
        right = next(exchange for exchange in self.exchanges if exchange["status"] == 201 and
                     exchange["path"] == "/v1/jobs")
        job = json.loads(right["body"])
        jobs = [{**job, "state": "asleep"}, {**job, "novelty": 1}, {**job, "created_at": "today"},
                {name: value for name, value in job.items() if name != "links"}]
        changes = [{"status": 202}, {"type": "text/html"}, {"path": "/v1/novelty"},
                   {"method": "GET", "path": "/v1/events", "status": 200,
                    "type": "text/event-stream", "body": "event: state\ndata: {}\n\n"},
                   *({"body": json.dumps(wrong)} for wrong in jobs)]
        for change in changes:
            self.assertTrue(self.contract.breaches({**right, **change}), change)
