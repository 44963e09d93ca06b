"""A webhook receiver on loopback, in a thread: `with Webhook() as hook`, then `hook.url` and `hook.received`."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests.support.servers import free_port


class Webhook:
    """`received` holds the JSON bodies that were accepted, and `headers` their headers.

    Set `status` to refuse (those bodies go to `refused`), and clear `answering` to leave requests hanging.
    """

    def __init__(self, port=None):
        self.port = port or free_port()
        self.url = f"http://127.0.0.1:{self.port}/alarms"
        self.received, self.headers, self.refused = [], [], []
        self.status = 200
        self.answering = threading.Event()
        self.answering.set()

    def __enter__(self):
        hook = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body, status = json.loads(self.rfile.read(int(self.headers["Content-Length"]))), hook.status
                if status < 300:
                    hook.headers.append(self.headers)
                    hook.received.append(body)
                else:
                    hook.refused.append(body)
                hook.answering.wait()
                self.send_response(status)
                self.send_header("Content-Length", "0")
                self.end_headers()

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", self.port), Handler)
        self._server.handle_error = lambda *_: None  # A sender that was killed is no fault of the receiver.
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.answering.set()
        self._server.shutdown()
        self._server.server_close()
