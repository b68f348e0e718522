"""A throwaway Prosody on a free loopback port, for trying out an outside agent.

    python examples/local_prosody.py

It prints the commands to run against it, and serves until Ctrl-C.
"""

import contextlib
import secrets
import socket
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from planmend.platform.deployment.prosody import Prosody
from planmend.platform.xmpp.endpoint import CERTIFICATE, password_file

USERS = ("mission", "rover_b", "stranger")


class Server(NamedTuple):
    """What a client needs to log in to the running server."""

    port: int
    certificate: Path
    password: str  # of every account


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextlib.contextmanager
def prosody():
    with tempfile.TemporaryDirectory() as name:
        folder, password = Path(name), secrets.token_hex(16)
        for user in USERS:
            password_file(folder, user).write_text(password)
        server = Prosody(secrets=folder, state=folder, port=free_port())
        with server.running(USERS):
            yield Server(server.port, folder / CERTIFICATE, password)


if __name__ == "__main__":
    with prosody() as server, contextlib.suppress(KeyboardInterrupt):
        login = (
            f"--login mission@localhost --server 127.0.0.1:{server.port} --ca {server.certificate}"
        )
        agent = f"rover_b@localhost 127.0.0.1 {server.port} {server.certificate}"
        print(f"export PASSWORD={server.password} PLANMEND_PASSWORD={server.password}")
        print(f"python examples/outside_agent.py {agent} &")
        print(f"planmend conform rover_b@localhost {login}")
        print(f"planmend run examples/outside-helper.yaml {login}", flush=True)
        while True:
            time.sleep(3600)
