"""A throwaway Prosody on a free loopback port, for trying out an outside agent.

    python examples/local_prosody.py

It prints the commands to run against it, and serves until Ctrl-C.
"""

import contextlib
import json
import secrets
import socket
import subprocess
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from planmend.platform.certificate import write_certificate

USERS = ("mission", "rover_b", "stranger")
CONFIG = """
data_path = {folder}
certificates = {folder}
log = {{ warn = "*console" }}
run_as_root = true
interfaces = {{ "127.0.0.1" }}
c2s_ports = {{ {port} }}
network_settings = {{ nagle = false }}
modules_enabled = {{ "saslauth", "tls", "roster", "disco", "ping" }}
modules_disabled = {{ "s2s", "s2s_auth_certs", "offline" }}
authentication = "internal_plain"
VirtualHost "localhost"
"""


class Server(NamedTuple):
    port: int
    certificate: Path
    password: str  # of every account


@contextlib.contextmanager
def prosody():
    with tempfile.TemporaryDirectory() as name, socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        folder, port, password = Path(name), probe.getsockname()[1], secrets.token_hex(16)
        probe.close()
        write_certificate("localhost", folder / "localhost.crt", folder / "localhost.key")
        (accounts := folder / "localhost" / "accounts").mkdir(parents=True)
        for user in USERS:
            file = user.replace("_", "%5f") + ".dat"
            (accounts / file).write_text(f'return {{ password = "{password}" }};')
        (config := folder / "prosody.cfg.lua").write_text(
            CONFIG.format(folder=json.dumps(name), port=port)
        )
        command = ["prosody", "-F", "--config", str(config)]
        with (
            (folder / "log").open("w") as log,
            subprocess.Popen(command, stdout=log, stderr=log) as process,
        ):
            try:
                _wait_for(port, process, folder / "log")
                yield Server(port, folder / "localhost.crt", password)
            finally:
                process.kill()


def _wait_for(port, process, log):
    for _ in range(300):
        with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", port), 1):
            return
        if process.poll() is not None:
            break
        time.sleep(0.05)
    raise RuntimeError(f"Prosody did not start:\n{log.read_text()}")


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
