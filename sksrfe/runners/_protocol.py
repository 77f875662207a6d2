"""What a runner is: something that makes one call of the oracle, and says how it ended."""

import signal
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, NamedTuple, Protocol

# One per fidelity, the true one last.
Oracles = Sequence[Callable[..., Any]]
# How often a waiting thread checks on its calls: soon enough, and at no noticeable cost.
POLL_SECONDS = 0.05
# What a queue, a terminal or a user sends to end a job. Windows has no SIGHUP.
_TERMINATING = {getattr(signal, name, signal.SIGTERM) for name in ("SIGTERM", "SIGINT", "SIGHUP")}
# A shell reports a signal as this plus its number.
_SHELL_OFFSET = 128


class Call(NamedTuple):
    level: int  # The position of its oracle.
    args: tuple[Any, ...]
    kwargs: dict[str, Any]


class Status(Enum):
    """How a call ended. Unless it has finished, its point stays pending."""

    FINISHED = auto()  # The value, or the error, is the point's result.
    TERMINATED = auto()  # By a signal, which may have come from a queue or from the oracle itself.
    LOST = auto()  # The executor could not deliver it.
    ABORTED = auto()  # At our own request.
    FATAL = auto()  # The error says nothing about the point, and stops the whole run.


def terminating_signal(error: BaseException | None) -> signal.Signals | None:
    """The signal, if this error is about a process that somebody asked to end."""
    code = getattr(error, "returncode", None)
    numbers = (-code, code - _SHELL_OFFSET) if isinstance(code, int) else ()
    return next((signal.Signals(number) for number in numbers if number in _TERMINATING), None)


def describe_exit(code: int) -> str:
    return f"signal {-code}, {signal.strsignal(-code)}" if code < 0 else f"exit code {code}"


@dataclass
class Outcome:
    """What a call returned or raised."""

    value: Any = None
    error: BaseException | None = None
    status: Status = Status.FINISHED

    @classmethod
    def of_error(cls, error: BaseException) -> "Outcome":
        if not isinstance(error, Exception):
            return cls(error=error, status=Status.FATAL)
        terminated = terminating_signal(error) is not None
        return cls(error=error, status=Status.TERMINATED if terminated else Status.FINISHED)


class Flag(Protocol):
    def is_set(self) -> bool: ...


class Runner(Protocol):
    """Calls the oracle. Several threads may use one runner at once."""

    def run(self, call: Call, aborted: Flag) -> Outcome:
        """Make one call and wait for it. Once `aborted` is set, kill it if that is possible."""

    def close(self) -> None:
        """End any process that was kept for the next call."""
