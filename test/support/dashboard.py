"""A dashboard in a real process, and plain HTTP requests to it."""

import json
import re
import sys
from http.client import HTTPConnection
from urllib.parse import urlsplit

from support.commands import PATIENCE, wait_for

WITHOUT_ROS = (
    sys.executable,
    "-c",
    "import sys; sys.modules['rclpy'] = None; import etlp_ros.__main__",
)


class Dashboard:
    def __init__(self, command):
        self.command = command
        wait_for(lambda: "\n" in command.out or command.process.poll() is not None, "an address")
        self.url = re.search(r"http://\S+", command.out or command.err)[0]
        self.port = urlsplit(self.url).port
        self.base = self.url.partition("?")[0]

    def open(self, method, path, body=None, **headers):
        """Headers are written with _ for -."""
        connection = HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE)
        body = json.dumps(body) if isinstance(body, dict) else body
        connection.request(method, path, body, {k.replace("_", "-"): v for k, v in headers.items()})
        return connection.getresponse()

    def __call__(self, *request, **headers):
        """The status and the JSON of the answer."""
        response = self.open(*request, **headers)
        return response.status, json.load(response)

    def stream(self, path, **headers):
        """Yields the id and the JSON of each server-sent event."""
        response, id = self.open("GET", path, **headers), None
        assert response.getheader("Content-Type") == "text/event-stream"
        for line in response:
            key, _, value = line.decode().strip().partition(": ")
            id = value if key == "id" else id
            if key == "data":
                yield id, json.loads(value)
