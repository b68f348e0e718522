"""Run the services of a compose file as local processes, where there is no Docker engine.

    python deploy/compose_local.py [COMPOSE_FILE]

With bubblewrap, each has the user, the root and the mounts that the file gives it. `planmend` is
the one beside this Python. Exits with control's status, or with 2 for a file that it cannot model.
"""

import signal
import sys
import tempfile
from pathlib import Path

from stand_in import NotModelledError
from stand_in.project import Project
from stand_in.sandbox import bubblewrap_works


def main() -> int:
    file = Path(sys.argv[1] if len(sys.argv) > 1 else "docker-compose.yml").absolute()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    if not (confined := bubblewrap_works()):
        print("Without a working bubblewrap, user, read_only and tmpfs are not tried.")
    try:
        with (
            tempfile.TemporaryDirectory(prefix="planmend-") as state,
            Project(file, Path(state), confined) as project,
        ):
            project.start()
            return project.wait()
    except NotModelledError as error:
        print(error, file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130


if __name__ == "__main__":
    sys.exit(main())
