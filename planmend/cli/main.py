"""The entry point: it turns whatever goes wrong into a short message and an exit status."""

from __future__ import annotations

import atexit
import gc
import io
import logging
import os
import signal
import sys
from typing import NoReturn

from planmend.errors import InputError, PlatformError
from planmend.view.wording.words import printable

BAD_INPUT, PLATFORM_FAILED, INTERRUPTED = 2, 3, 130

GC_THRESHOLDS = (10_000, 2, 10_000)
"""Searches make millions of tuples and next to no cycles, and a full collection stalls a robot."""


def _leave(status: int, message: str) -> NoReturn:
    print(printable(f"planmend: {message}"), file=sys.stderr)
    sys.exit(status)


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    warnings = logging.StreamHandler()
    warnings.setFormatter(logging.Formatter("planmend: %(message)s"))
    logging.getLogger("planmend").addHandler(warnings)
    gc.set_threshold(*GC_THRESHOLDS)
    atexit.register(gc.freeze)  # or leaving takes as long as starting
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
    try:
        from planmend.cli.app import app

        app(prog_name="planmend")
    except InputError as error:
        _leave(BAD_INPUT, str(error))
    except PlatformError as error:
        _leave(PLATFORM_FAILED, str(error))
    except KeyboardInterrupt:
        _leave(INTERRUPTED, "interrupted")
    except SystemExit as leaving:
        if leaving.code == INTERRUPTED:  # Typer's own answer to Ctrl-C, which says nothing
            _leave(INTERRUPTED, "interrupted")
        raise
    except Exception as error:
        if os.environ.get("PLANMEND_TRACEBACK"):
            raise
        _leave(PLATFORM_FAILED, f"internal error: {error!r} (PLANMEND_TRACEBACK=1 shows where)")
