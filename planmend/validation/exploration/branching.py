"""Running many missions that share their beginning.

The shared part is run once. Just before each further fault the process forks, and the copy goes
on with that fault. Nothing needs to know how to save an agent, and a copy is exact.
"""

from __future__ import annotations

import contextlib
import functools
import gc
import itertools
import os
import pickle
import sys
from collections import deque
from collections.abc import Sequence

from planmend.errors import InputError
from planmend.formats.base import Record
from planmend.formats.exploration import Outcome
from planmend.formats.scenario.schema import ActionFault, Fault
from planmend.mission import Mission
from planmend.validation.exploration.probe import PLANS, Probe, UnpreparedError
from planmend.validation.exploration.space import FaultChoice

MAX_PLANS = 50_000


class _DoneError(Exception):
    """Every branch has been run, so the shared mission need not go on."""


def run_branches(
    mission: Mission, shared: Sequence[Fault], choices: Sequence[FaultChoice], rounds: float
) -> list[Outcome]:
    """One outcome for each choice, in their order."""
    if len(PLANS) > MAX_PLANS:
        PLANS.clear()
    found = _Forks(mission, shared, choices, rounds).run_to_end() if _may_fork() else {}
    return [
        found.get(number) or Probe(mission, [*shared, choice.fault], rounds).run_to_end()
        for number, choice in enumerate(choices)
    ]


def _may_fork() -> bool:
    """Windows cannot. On macOS system libraries start threads, and may crash in a forked copy."""
    return sys.platform == "linux"


class _Forks:
    """Runs the shared mission, and forks one copy of the process for each choice."""

    def __init__(
        self,
        mission: Mission,
        shared: Sequence[Fault],
        choices: Sequence[FaultChoice],
        rounds: float,
    ) -> None:
        _build_records()
        self._probe = Probe(mission, shared, rounds)
        self._left = deque(sorted(enumerate(choices), key=lambda entry: entry[1].at))
        self._found: dict[int, Outcome] = {}
        self._pipe: int | None = None  # to the parent, in a copy
        self._known = 0  # plans, when it was made

    def run_to_end(self) -> dict[int, Outcome]:
        result: Outcome | str | None = "it was interrupted"
        try:
            result = self._probe.run_to_end(self._fork)
        except _DoneError:
            pass
        except UnpreparedError:
            result = None
        except Exception as error:
            if self._pipe is None:
                raise
            result = str(error) if isinstance(error, InputError) else repr(error)
        finally:
            if self._pipe is not None:
                with contextlib.suppress(BaseException), os.fdopen(self._pipe, "wb") as pipe:
                    plans = dict(itertools.islice(PLANS.items(), self._known, None))
                    pickle.dump((result, plans), pipe)
                os._exit(0)
        return self._found

    def _fork(self, upcoming: float) -> Fault | None:
        while self._pipe is None and self._left and self._left[0][1].at <= upcoming:
            number, choice = self._left.popleft()
            futile = _troubles_again(self._probe.mission, choice.fault)
            for hasty in [False] if futile else [True, False]:
                outcome = self._copy(hasty)
                if self._pipe is not None:
                    return choice.fault
                if outcome:
                    self._found[number] = outcome
                    break
        if self._pipe is None and not self._left:
            raise _DoneError
        return None

    def _copy(self, hasty: bool) -> Outcome | None:
        """It returns twice: at once in the copy, and here with the copy's outcome if it has one.

        A `hasty` copy precomputes no more, and has no outcome if that turns out to matter.
        """
        reading, writing = os.pipe()
        if (child := os.fork()) == 0:
            gc.disable()  # it would touch, and so copy, every page
            os.close(reading)
            self._pipe, self._known = writing, len(PLANS)
            if hasty:
                self._probe.spare_precomputation()
            return None
        os.close(writing)
        try:
            with os.fdopen(reading, "rb") as pipe:
                result, plans = pickle.load(pipe)
        except (EOFError, pickle.UnpicklingError):
            result, plans = "its process died", {}
        finally:
            os.waitpid(child, 0)
        if not isinstance(result, Outcome | None):
            raise ChildProcessError(f"a mission could not be run: {result}")
        PLANS.update(plans)
        return result


def _troubles_again(mission: Mission, fault: Fault) -> bool:
    """Whether a bet that all goes to plan after the fault's first effect would be lost."""
    recurs = isinstance(fault, ActionFault) and fault.occurrence == "all"
    return recurs or bool(mission.scenario.reserved())


@functools.cache
def _build_records() -> None:
    """Or every copy would build again those that the shared mission has had no use for."""
    kinds = Record.__subclasses__()
    for kind in kinds:
        kind.model_rebuild()
        kinds += kind.__subclasses__()
