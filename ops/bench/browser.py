"""A clerk's session at the console of a worker whose staff sign in by name, as they do in the sandbox."""

import re
from collections.abc import Mapping
from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import urlencode

from duebook.cli.sandbox.processes import LOOPBACK


class ClerkSession:
    def __init__(self, port: int) -> None:
        # What a browser sends with each request. They also suit one that has no form.
        self.headers = {
            "Authorization": "",
            "Origin": f"http://{LOOPBACK}:{port}",
            "Content-Type": "application/x-www-form-urlencoded",
        }
        with closing(HTTPConnection(LOOPBACK, port)) as connection:
            connection.request("POST", "/console/sign-in", "as=clerk", self.headers)
            (response := connection.getresponse()).read()
            self.headers["Cookie"] = response.headers["Set-Cookie"].partition(";")[0]
            connection.request("GET", "/console/act/issue-credit", None, self.headers)
            page = connection.getresponse().read().decode()
        self._form_key = re.findall('name="form_key" value="([^"]+)"', page)[0]

    def form(self, fields: Mapping[str, object]) -> bytes:
        return urlencode({**fields, "form_key": self._form_key}).encode()
