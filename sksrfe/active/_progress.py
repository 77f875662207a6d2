"""What the user sees of a run: the progress bar, the time left, and the line after Ctrl-C."""

import os
import sys
import time
from collections.abc import Sequence

from sksrfe.journal._ledger import Ledger
from sksrfe.journal._records import Evaluation

# The bar reads the whole ledger, so it is redrawn no more often than this.
_REDRAW_SECONDS = 0.2
# In characters; the counts beside it then still fit on a line.
_BAR_WIDTH = 30


def mean_seconds(evaluations: Sequence[Evaluation]) -> float | None:
    """The mean run time per point. Points with the same start shared one vectorized call."""
    times = [(e.started_at, e.finished_at) for e in evaluations if e.started_at and e.finished_at]
    return sum(end - start for start, end in dict(times).items()) / len(times) if times else None


def time_left(ledger: Ledger, budget: int, n_workers: int) -> str | None:
    """The time to the end, if the remaining calls take as long as the others. Refits are extra."""
    n_left = int(max(budget - ledger.n_spent, 0)) + ledger.cost_of(ledger.every("pending"))
    seconds_each = mean_seconds([e for e in ledger.evaluations if e.fidelity is None])
    if not (n_left and seconds_each):
        return None
    seconds = seconds_each * max(n_left / n_workers, 1)
    units = ("days", 86_400), ("h", 3600), ("min", 60), ("s", 1)
    unit, size = next((pair for pair in units if seconds >= 2 * pair[1]), units[-1])
    return f"{seconds / size:.0f} {unit}"


def how_to_resume(ledger: Ledger, journal: str | os.PathLike[str] | None) -> str:
    """The line with which Ctrl-C ends."""
    n = len(ledger.every("done"))
    results = "1 result is" if n == 1 else f"{n} results are"
    if journal is None:
        return (
            f"{results} saved in the sampler's X_ and y_, in memory only. To resume, call its "
            "partial_fit(); with journal= a run outlasts its process."
        )
    if ledger.unsaved:
        return (
            f"{results} in memory, and all but the latest are saved in {journal}. To resume, call "
            "fit(), or run the script again."
        )
    return f"{results} saved in {journal}. To resume, run the script again, or call fit()."


class Progress:
    """One line on standard error: redrawn as results come on a terminal, else once a round."""

    def __init__(self, ledger: Ledger, total: int, n_workers: int, verbose: int) -> None:
        self.ledger, self.total, self.n_workers, self.verbose = ledger, total, n_workers, verbose
        self.drawn_at = 0.0

    def _line(self) -> str:
        failed = self.ledger.every("failed")
        n_finished = round(self.ledger.cost_of(self.ledger.every("done") + failed))
        total = max(self.total, round(self.ledger.n_spent))
        bar = ("#" * (_BAR_WIDTH * n_finished // total)).ljust(_BAR_WIDTH)
        left = time_left(self.ledger, self.total, self.n_workers)
        counts = f"{n_finished}/{total} evaluations, {len(failed)} failed"
        return f"[{bar}] {counts}" + (f", {left} left" if left else "")

    def show_result(self) -> None:
        if self.verbose and sys.stderr.isatty() and time.time() > self.drawn_at + _REDRAW_SECONDS:
            print(f"\r{self._line()}\x1b[K", end="", file=sys.stderr, flush=True)
            self.drawn_at = time.time()

    def show_round(self, error: float) -> None:
        if self.verbose:
            estimate = f", estimated error {error:.1e}" if error >= 0 else ""
            print(
                "\r\x1b[K" * sys.stderr.isatty() + self._line() + estimate,
                file=sys.stderr,
                flush=True,
            )
