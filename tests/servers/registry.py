"""A stand-in for a Confluent schema registry on loopback, and records in its wire format."""

import io
import json
import struct
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer

import fastavro


def framed(number, schema, record):
    data = io.BytesIO()
    fastavro.schemaless_writer(data, schema, record)
    return struct.pack(">bI", 0, number) + data.getvalue()


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        server.logins.append(self.headers["Authorization"])
        answer = server.answers.get(self.path)
        self.send_response(server.failure or (200 if answer else 404))
        self.end_headers()
        if not server.failure:
            self.wfile.write(json.dumps(answer or {"error_code": 40403}).encode())

    def log_message(self, *_):
        pass


@contextmanager
def registry(schemas):
    """Serves `schemas` by id. Set `failure` to a status to answer only that."""
    with HTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.answers = {
            f"/schemas/ids/{number}": {"schema": json.dumps(schema)}
            for number, schema in schemas.items()
        }
        server.failure, server.logins = None, []
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
