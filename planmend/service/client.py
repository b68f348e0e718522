"""Talking to a running service, which is found through its folder."""

from __future__ import annotations

import http.client
import json
import re
import tempfile
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from planmend.errors import InputError, PlatformError

ADDRESS = "service.json"
TIMEOUT_SECONDS = 60


FOLDER_HEADER = "Planmend-Folder"
"""A copy of a folder names the same service as the original. So a client makes a file in the folder
that it was given, and sends its name. The service answers only if it can see that file."""

_PREFIX = ".request-"


def is_asked_from(folder: Path, name: str | None) -> bool:
    return name is None or bool(
        re.fullmatch(rf"\{_PREFIX}\w{{1,32}}", name, re.ASCII) and (folder / name).exists()
    )


class Client:
    """It goes straight to the service, whatever proxy the environment names."""

    def __init__(self, folder: Path) -> None:
        self._folder, path = folder, folder / ADDRESS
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
        with ExitStack() as stack:
            with suppress(OSError):  # a folder that is read-only cannot be checked
                file = stack.enter_context(
                    tempfile.NamedTemporaryFile(prefix=_PREFIX, dir=self._folder)
                )
                headers[FOLDER_HEADER] = Path(file.name).name
            return self._exchange(method, path, body, headers)

    def _exchange(self, method: str, path: str, body: object, headers: dict[str, str]) -> Any:
        try:
            host, text = urlsplit(self.url).netloc, None if body is None else json.dumps(body)
            with closing(http.client.HTTPConnection(host, timeout=TIMEOUT_SECONDS)) as connection:
                connection.request(method, path, text, headers)
                reply = connection.getresponse()
                answer = json.loads(reply.read())
        except (OSError, ValueError, http.client.HTTPException) as error:
            cause = getattr(error, "strerror", None) or error
            raise PlatformError(f"the service at {self.url} does not answer: {cause}") from None
        if reply.status >= 400:
            wrong = reply.status < 500 and reply.status not in (401, 429)
            raise (InputError if wrong else PlatformError)(answer.get("error", reply.reason))
        return answer
