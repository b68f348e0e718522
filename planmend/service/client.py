"""Talking to a running service, which is found through its folder."""

from __future__ import annotations

import http.client
import json
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from planmend.errors import InputError, PlatformError

ADDRESS = "service.json"
TIMEOUT_SECONDS = 60


class Client:
    """It goes straight to the service, whatever proxy the environment names."""

    def __init__(self, folder: Path) -> None:
        path = folder / ADDRESS
        try:
            address = json.loads(path.read_bytes())
            self.url, self.key = str(address["url"]), str(address["key"])
        except FileNotFoundError:
            cause = "no service is running here: start one, or name its folder with --out"
            raise InputError(cause, str(folder)) from None
        except OSError as error:
            raise InputError(f"cannot read the file: {error.strerror}", str(path)) from None
        except (ValueError, TypeError, KeyError):
            raise InputError("expected the service's 'url' and 'key'", str(path), 1) from None

    def ask(self, method: str, path: str, body: object = None) -> Any:
        """Raises `InputError` if the request is refused as wrong, and else `PlatformError`."""
        headers = {"Authorization": f"Bearer {self.key}", "Content-Type": "application/json"}
        try:
            connection = http.client.HTTPConnection(
                urlsplit(self.url).netloc, timeout=TIMEOUT_SECONDS
            )
            try:
                connection.request(
                    method, path, None if body is None else json.dumps(body), headers
                )
                reply = connection.getresponse()
                answer = json.loads(reply.read())
            finally:
                connection.close()
        except (OSError, ValueError, http.client.HTTPException) as error:
            cause = getattr(error, "strerror", None) or error
            raise PlatformError(f"the service at {self.url} does not answer: {cause}") from None
        if reply.status >= 400:
            wrong = reply.status < 500 and reply.status not in (401, 429)
            raise (InputError if wrong else PlatformError)(answer.get("error", reply.reason))
        return answer
