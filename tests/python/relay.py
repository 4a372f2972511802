"""A proxy below a path, which a test tells to lose, cut or refuse what passes."""

import http.client
import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

PREFIX = "/beamline/tomo"


class Exchange(BaseHTTPRequestHandler):
    """Each fault is a function of the exchange, which takes the place of `relay`."""

    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def log_message(self, *words):
        pass

    def serve(self):
        self.close_connection = True
        self.body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        if not self.path.startswith(PREFIX):
            return self.refuse(404)
        self.path = self.path[len(PREFIX):]
        try:
            self.server.fault_for(self)(self)
        except (OSError, http.client.HTTPException):
            pass  # one side has gone, so the other is cut off

    do_GET = do_POST = do_PUT = do_PATCH = do_DELETE = serve

    def forward(self):
        self.upstream = http.client.HTTPConnection(self.server.target)
        headers = {**self.headers, "Host": self.server.target, "Connection": "close"}
        self.upstream.request(self.command, self.path, self.body, headers)
        return self.upstream.getresponse()

    def relay(self, limit=1 << 60):
        with self.forward() as answer:
            self.send_response_only(answer.status)
            for name, value in answer.getheaders():
                self.send_header(name, value)
            self.end_headers()
            while limit and (block := answer.read1(min(limit, 1 << 16))):
                limit -= len(block)
                self.wfile.write(b"%x\r\n%s\r\n" % (len(block), block) if answer.chunked else block)
            if limit and answer.chunked:
                self.wfile.write(b"0\r\n\r\n")

    def lose(self):
        """The daemon acts, but the client never hears of it."""
        with self.forward() as answer:
            answer.read()

    def drop(self):
        """The daemon never hears of it."""

    def refuse(self, status):
        self.send_response_only(status)
        for name, value in {"Retry-After": 0, "Content-Length": 0, "Connection": "close"}.items():
            self.send_header(name, value)
        self.end_headers()


lose, drop, relay = Exchange.lose, Exchange.drop, Exchange.relay


def cut(limit):
    return lambda exchange: exchange.relay(limit)


def refuse(status):
    return lambda exchange: exchange.refuse(status)


class Relay(ThreadingHTTPServer):
    def __init__(self, target):
        super().__init__(("127.0.0.1", 0), Exchange)
        self.target, self.faults, self.exchanges = target, {}, []
        self.url = f"http://127.0.0.1:{self.server_port}{PREFIX}/"
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def stop(self):
        self.shutdown()
        self.server_close()

    def plan(self, pattern, *faults):
        """The next requests that match, as "METHOD PATH", meet these in turn."""
        self.faults[pattern] = list(faults)

    def fault_for(self, exchange):
        line = f"{exchange.command} {exchange.path}"
        self.exchanges.append((line, exchange.headers))
        for pattern, faults in self.faults.items():
            if faults and re.match(pattern, line):
                return faults.pop(0)
        return relay

    def seen(self, pattern):
        """The headers of the requests that match."""
        return [headers for line, headers in self.exchanges if re.match(pattern, line)]
