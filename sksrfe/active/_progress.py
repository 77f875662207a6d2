"""The progress bar, and how long a run has to go."""

import sys
import time
from collections.abc import Sequence

from sksrfe.journal._ledger import Ledger
from sksrfe.journal._records import Evaluation

# The bar reads the whole ledger, so it is redrawn no more often than this.
_REDRAW_SECONDS = 0.2


def mean_seconds(evaluations: Sequence[Evaluation]) -> float | None:
    """A point's share of its call's time. The points of one call have one start."""
    timed = [e for e in evaluations if e.started_at and e.finished_at]
    calls = {e.started_at: e.finished_at - e.started_at for e in timed}  # type: ignore[operator]
    return sum(calls.values()) / len(timed) if timed else None


def time_left(ledger: Ledger, budget: int, n_workers: int) -> str | None:
    """If the remaining calls take as long as the others did; refits are left out."""
    n = int(max(budget - ledger.n_spent, 0)) + ledger.cost_of(ledger.every("pending"))
    if not (n and (each := mean_seconds([e for e in ledger.evaluations if e.fidelity is None]))):
        return None
    seconds = each * max(n / n_workers, 1)
    units = ("days", 86_400), ("h", 3600), ("min", 60), ("s", 1)
    unit, size = next((pair for pair in units if seconds >= 2 * pair[1]), units[-1])
    return f"{seconds / size:.0f} {unit}"


class Progress:
    """One line on standard error: redrawn as results come on a terminal, else once a round."""

    def __init__(self, ledger: Ledger, total: int, n_workers: int, verbose: int) -> None:
        self.ledger, self.total, self.n_workers, self.verbose = ledger, total, n_workers, verbose
        self.drawn_at = 0.0

    def _line(self) -> str:
        failed, total = self.ledger.every("failed"), max(self.total, round(self.ledger.n_spent))
        n, n_failures = round(self.ledger.cost_of(self.ledger.every("done") + failed)), len(failed)
        left = time_left(self.ledger, self.total, self.n_workers)
        counts = f"{n}/{total} evaluations, {n_failures} failed"
        return f"[{'#' * (30 * n // total):<30}] {counts}" + (f", {left} left" if left else "")

    def result(self) -> None:
        if self.verbose and sys.stderr.isatty() and time.time() > self.drawn_at + _REDRAW_SECONDS:
            print(f"\r{self._line()}\x1b[K", end="", file=sys.stderr, flush=True)
            self.drawn_at = time.time()

    def round(self, error: float) -> None:
        if self.verbose:
            estimate = f", estimated error {error:.1e}" if error >= 0 else ""
            print(
                "\r\x1b[K" * sys.stderr.isatty() + self._line() + estimate,
                file=sys.stderr,
                flush=True,
            )
