"""Stands in for a chat service, and prints each message as a line of JSON: inbox.py HOST:PORT"""

import json
import sys

from aiohttp import web


async def receive(request: web.Request) -> web.Response:
    try:
        print(json.dumps(await request.json()), flush=True)
    except ValueError:
        return web.Response(text="the body is not JSON", status=400)
    return web.Response(text="ok")


if __name__ == "__main__":
    host, _, port = sys.argv[1].rpartition(":")
    app = web.Application()
    app.add_routes([web.post("/", receive)])
    web.run_app(app, host=host, port=int(port), print=None)
