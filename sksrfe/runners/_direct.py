"""Calling the oracle in this process, where a call cannot be killed."""

import os
import signal
from contextlib import suppress

from sksrfe.runners._protocol import Call, Flag, Oracles, Outcome, Status, terminating_signal


def _working_directory() -> str | None:
    with suppress(OSError):
        return os.getcwd()
    return None


class Direct:
    """`shared` says that calls run side by side, in threads."""

    def __init__(self, oracles: Oracles, shared: bool) -> None:
        self.oracles = oracles
        self.home = _working_directory() if shared else None
        self.changed_directory = False

    def _check_directory(self) -> None:
        self.changed_directory |= self.home is not None and _working_directory() != self.home

    def run(self, call: Call, aborted: Flag) -> Outcome:
        self._check_directory()
        try:
            outcome = Outcome(self.oracles[call.level](*call.args, **call.kwargs))
        except Exception as error:
            outcome = Outcome.of_error(error)
        self._check_directory()
        if self.changed_directory:
            refusal = RuntimeError(
                "The oracle changes directory, and its calls run in threads that share one, so "
                "they may read each other's files. Use n_jobs with no threading backend or "
                "thread pool, which gives each call a process."
            )
            return Outcome(error=refusal, status=Status.FATAL)
        # While `os.system` waits, Ctrl-C reaches only the program and not Python.
        if terminating_signal(outcome.error) == signal.SIGINT:
            stop = InterruptedError(
                "A program that the oracle started was ended by SIGINT, as by Ctrl-C. Its point "
                "stays in pending_, and runs when you resume. If the oracle sends that signal "
                "itself, make it return NaN for such a run."
            )
            stop.__cause__ = outcome.error
            return Outcome(error=stop, status=Status.FATAL)
        return outcome

    def close(self) -> None:
        pass
