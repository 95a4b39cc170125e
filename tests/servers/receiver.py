"""A loopback stand-in for the services that take messages."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

SECRET = "s3cr3tpath"


class Receiver(ThreadingHTTPServer):
    """Keeps the JSON that it accepts. It answers with `status`, once `answering` is set."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.bodies, self.tries, self.status, self.answering = [], 0, 200, threading.Event()
        self.answering.set()
        self.http = f"http://127.0.0.1:{self.server_port}/"
        self.address = f"json://127.0.0.1:{self.server_port}/{SECRET}"

    @property
    def titles(self):
        return [body["title"] for body in self.bodies]


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        self.server.tries += 1
        self.server.answering.wait()
        if (status := self.server.status) == 200:
            self.server.bodies.append(body)
        # Slack wants this word, and some services repeat the address in an error.
        answer = b"ok" if status == 200 else self.path.encode()
        self.send_response(status)
        self.send_header("Content-Length", str(len(answer)))
        self.end_headers()
        self.wfile.write(answer)

    def log_message(self, *_):
        pass


@contextmanager
def receiving():
    with Receiver() as receiver:
        threading.Thread(target=receiver.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield receiver
        finally:
            receiver.answering.set()
            receiver.shutdown()
