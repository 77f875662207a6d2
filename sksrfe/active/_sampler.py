"""The estimator that chooses where to run the simulator."""

import copy
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, suppress
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from sksrfe._typing import Array, Seed
from sksrfe._validation import check_integer, check_option, has_named_inputs, points_by_name
from sksrfe.active._best import answer_attribute, best_designs
from sksrfe.active._fitted import FittedSampler
from sksrfe.active._loop import Loop, require_points
from sksrfe.active._matching import records_at
from sksrfe.active._parameters import (
    check_parameters,
    require_batch,
    require_distribution,
)
from sksrfe.active._run import Run
from sksrfe.active._session import journal_path, refuse_to_be_scored, session
from sksrfe.active._status import view_of
from sksrfe.active._told import FIDELITY, Told
from sksrfe.active._views import frame_of, levels_of, names_of, points_of, record_of
from sksrfe.christoffel._measure import ChristoffelMeasure, published
from sksrfe.christoffel._metropolis import MetropolisHastings
from sksrfe.goals._best import Best
from sksrfe.inputs._labels import check_points, decode
from sksrfe.journal._file import Journal
from sksrfe.journal._records import Failure


class ActiveSampler(FittedSampler):
    """A surrogate that chooses its own training points by Christoffel sampling.

    Parameters
    ----------
    estimator : regressor, default=None
        One of this package's regressors, alone or in a search, a pipeline or a
        ``TransformedTargetRegressor``; or any regressor with a
        :ref:`basis method <basis-protocol>`. None is :class:`BlendedRegressor`.
    oracle : callable or list of callables, default=None
        The simulator: a function or a :class:`Command`. Without one, use :meth:`ask` and
        :meth:`tell`, or fit data in hand. A list holds :ref:`fidelities <fidelities>`, the true
        one last.
    distribution : list, dict or distribution, default=None
        The :ref:`distribution of the inputs <distributions>`.
    outputs : sequence of str, default=None
        The outputs' names. Results that have names of their own are matched to these, and their
        other entries ignored. None takes the names of the first such result. A
        :ref:`curve <outputs>` has one name.
    standard_errors : dict of str, default=None
        For each output that has one, the entry of a named result that holds its known standard
        error, as in ``{"k": "k_sigma"}``. The two blends take it as that run's noise.
    failure_values : sequence of float, default=()
        Results that mean that the run failed, such as -9999. They also apply to the results that
        are on record already.
    goal : {"minimize", "maximize"}, tuple, Optimum, Threshold or Calibration, default=None
        What the runs are for; see :doc:`/design`. None is a surrogate that is accurate
        everywhere. A tuple such as ``("minimize", "drag")`` names one of several outputs. A goal
        needs one of the two blends.
    max_evaluations : int, default=200
        The budget of :meth:`fit`. Failures, pending points and data that you give all count.
    batch_size : int or "auto", default="auto"
        Points per round. "auto" is a fifth of the budget; a twentieth with a goal, and an
        eightieth for an optimum that has no uncertain inputs.
    tol : float, default=None
        :meth:`fit` stops once `error_estimate_` is below it.
    relative_error : bool, default=False
        Whether to minimise, sample for and estimate the error relative to each value. It needs
        one of the two blends.
    strategy : {"christoffel", "random"}, default="christoffel"
        "random" draws every point from the distribution.
    n_trials : int, default=5
        Batches drawn per round, of which the stablest is kept. A blend
        selects its points one by one instead.
    weighting : {"auto", "mixture", "latest"} or None, default="auto"
        Rows are reweighted against the mixture of every round's measure, against the latest
        measure as in the paper, or not at all. "auto" is None for a blend,
        and "mixture" for others.
    chain : MetropolisHastings, default=None
        The settings of the Markov chains.
    vectorized : bool, default=True
        Whether the oracle maps shape (n, d) to (n,) or (n, k). If False, it maps one point to
        a number or to shape (k,), and `n_jobs` calls run at once.
    keywords : bool, default=False
        Whether to call ``oracle(load=..., length=...)``, one point per call.
    jac : bool, default=False
        Whether the oracle returns ``(value, gradient)``, as for :func:`scipy.optimize.minimize`.
    costs : sequence of float, default=None
        The cost of each fidelity, rising. The budget and the batches then count in runs of the
        true one, and the fitted attributes show only its runs.
    on_error : {"warn", "raise"}, default="warn"
        Whether a failed evaluation is set aside with a warning, or ends the call.
    retries : int, default=0
        Further tries of a failed call, after a growing pause. They cost no budget.
    timeout : float, default=None
        Seconds after which a call of the oracle is killed, and counts as failed.
    journal : str or path-like, default=None
        An SQLite file to which each result is committed, and from which a run resumes.
    n_jobs : int, default=None
        Parallel trials and oracle calls. With more than one, or with `timeout`, the oracle
        runs in other processes. The points do not depend on it.
    executor : concurrent.futures.Executor or dask.distributed.Client, default=None
        Where the oracle runs. A positive `n_jobs` then limits the calls in flight.
    asynchronous : bool, default=False
        Whether :meth:`fit` gives a worker its next point as soon as it is free. The points then
        depend on timing, and an "auto" batch on `n_jobs`.
    verbose : int, default=0
        If positive, show a progress bar with the time left.
    random_state : int, RandomState, Generator or None, default=None
        Seeds the points, and the estimator unless it has its own seed.

    Attributes
    ----------
    estimator_ : regressor
        The current surrogate.
    X_ : ndarray of shape (n_points, n_features)
        The points with a result, in the order asked. With categories it holds objects.
    y_ : ndarray of shape (n_points,) or (n_points, n_outputs)
        Their results, with NaN for a missing output. A matrix keeps its shape.
    sample_weight_ : ndarray of shape (n_points,)
        Their weights in the fit.
    pending_ : ndarray of shape (n_pending, n_features)
        Points asked for that have no result yet.
    failures_ : list of named tuples
        Each failed evaluation's ``point``, and its ``cause`` as text.
    n_evaluations_ : int
        Results and failures together.
    error_estimate_ : float
        RMSE under the distribution over the output's standard deviation, noise included;
        with `relative_error`, the RMS relative error.
        Unless the estimator has its own, it is the error of the previous model on the latest
        batch, and NaN before the second round.
    output_errors_ : dict of float
        The same for each output by name, with a curve as one.
    best_ : named tuple
        With one objective, the ``x`` and ``y`` of the :ref:`best design <design-result>` that
        meets the limits. It is absent while there is none.
    pareto_ : named tuple
        With several objectives, the same for the designs that none dominates, one per row.
    outliers_ : ndarray of int
        The rows of `X_` that a blend has set aside as bad runs.
    history_ : dict of ndarray
        One row per round or :meth:`tell`: "round", "n_evaluations", "n_failures", the
        measure's "rank" (0 for draws from the distribution), the batch's "stability" (its
        smallest singular value; NaN without boosting) and "error_estimate". Several outputs add
        "error_estimate[NAME]" for each; more than twelve, "error_estimate[worst]".
    n_features_in_ : int
        The number of inputs.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if the distribution or the data give any.
    output_names_ : ndarray of shape (n_outputs,)
        The names of the columns of `y_`, if they have any. Those of a curve are "force[0]",
        "force[1]" and so on.

    Examples
    --------
    >>> from scipy import stats
    >>> from sksrfe import ActiveSampler
    >>> sampler = ActiveSampler(
    ...     oracle=lambda X: X[:, 0] * X[:, 1] ** 3,
    ...     distribution={"load": stats.norm(5, 0.5), "length": (1.0, 2.0)},
    ...     max_evaluations=40,
    ...     random_state=0,
    ... ).fit()
    >>> sampler.predict([[4.8, 1.5]]).round(1)
    array([16.2])
    """

    X_: Array
    sample_weight_: Array
    pending_: Array
    failures_: list[Failure]
    n_evaluations_: int
    error_estimate_: float
    output_errors_: dict[str, float]
    history_: dict[str, Array]
    best_: Best
    pareto_: Best

    def __init__(
        self,
        estimator: Any = None,
        oracle: Callable[..., Any] | Sequence[Callable[..., Any]] | None = None,
        distribution: Any = None,
        *,
        outputs: Sequence[str] | None = None,
        standard_errors: Mapping[str, str] | None = None,
        failure_values: Sequence[float] = (),
        goal: Any = None,
        max_evaluations: int = 200,
        batch_size: int | str = "auto",
        tol: float | None = None,
        relative_error: bool = False,
        strategy: str = "christoffel",
        n_trials: int = 5,
        weighting: str | None = "auto",
        chain: MetropolisHastings | None = None,
        vectorized: bool = True,
        keywords: bool = False,
        jac: bool = False,
        costs: Sequence[float] | None = None,
        on_error: str = "warn",
        retries: int = 0,
        timeout: float | None = None,
        journal: str | os.PathLike[str] | None = None,
        n_jobs: int | None = None,
        executor: Any = None,
        asynchronous: bool = False,
        verbose: int = 0,
        random_state: Seed = None,
    ) -> None:
        self.estimator = estimator
        self.oracle = oracle
        self.distribution = distribution
        self.outputs = outputs
        self.standard_errors = standard_errors
        self.failure_values = failure_values
        self.goal = goal
        self.max_evaluations = max_evaluations
        self.batch_size = batch_size
        self.tol = tol
        self.relative_error = relative_error
        self.strategy = strategy
        self.n_trials = n_trials
        self.weighting = weighting
        self.chain = chain
        self.vectorized = vectorized
        self.keywords = keywords
        self.jac = jac
        self.costs = costs
        self.on_error = on_error
        self.retries = retries
        self.timeout = timeout
        self.journal = journal
        self.n_jobs = n_jobs
        self.executor = executor
        self.asynchronous = asynchronous
        self.verbose = verbose
        self.random_state = random_state

    def __sklearn_clone__(self) -> "ActiveSampler":
        """A copy shares the executor, and knows that its journal may not be its own."""
        parameters = self.get_params(deep=False)
        twin = type(self)(
            **{k: v if k == "executor" else clone(v, safe=False) for k, v in parameters.items()}
        )
        if hasattr(self, "_metadata_request"):
            twin.__dict__["_metadata_request"] = copy.deepcopy(self._metadata_request)
        if self.journal is not None:
            twin.__dict__["_is_copy"] = True
        return twin

    def __getstate__(self) -> dict[str, Any]:
        """An executor is a live connection, so it is left out."""
        return super().__getstate__() | {"executor": None}

    def __dir__(self) -> list[str]:
        names = set(super().__dir__())
        with suppress(ValueError):  # An invalid goal is refused where it is used.
            if "y_" in names and (answer := answer_attribute(self.goal)):
                names.add(answer)
        return list(names)

    def __getattr__(self, name: str) -> Any:
        """The best designs are found on first use. A journal's requests precede the first call."""
        if name in ("best_", "pareto_") and "y_" in vars(self):
            return self.__dict__.setdefault(name, best_designs(self, self._run, name))
        if name == "pending_" and vars(self).get("journal") and os.path.exists(self.journal):  # type: ignore[arg-type]
            journal = Journal(journal_path(self, None))
            pending = [
                e for e in journal.evaluations if e.status == "pending" and e.fidelity is None
            ]
            return decode(points_of(pending, journal.n_inputs), journal.levels)
        return object.__getattribute__(self, name)

    @classmethod
    def from_journal(
        cls, path: str | os.PathLike[str], estimator: Any = None, distribution: Any = None
    ) -> "ActiveSampler":
        """Fit a read-only view of a run as it stands, finished or running.

        Parameters
        ----------
        path : str or path-like
            The journal.
        estimator : regressor, default=None
            As for the class.
        distribution : list, dict or distribution, default=None
            None is the journal's own. That holds no :class:`Region`, nor any distribution if
            only release 0.1 has run it; the results then count as data in hand.

        Returns
        -------
        ActiveSampler
            It predicts and gives statistics, but does not ask, tell or run.
        """
        view = cls(estimator, None, distribution)
        view.__dict__["_run"] = view_of(path, view)
        return view

    @property
    def measure_(self) -> ChristoffelMeasure | None:
        """The measure behind the latest batch; None if that came from the distribution."""
        check_is_fitted(self, "_run")
        run = self._planned()
        measure = run.measure(len(run.ledger.rounds) - 1) if run.ledger.rounds else None
        return published(measure) if measure else None

    def _session(self, told: Told | None = None, **options: bool) -> AbstractContextManager[Run]:
        old, adopt = getattr(self, "_run", None), partial(setattr, self, "_run")
        return session(self, old, adopt, told or Told(), **options)

    def _loop(self, X: Any, y: Any) -> Loop | None:
        check_parameters(self)
        if X is not None:
            refuse_to_be_scored(self)
        if self.oracle is not None:
            return Loop(self)
        if X is None and y is None and self.journal is None:
            raise ValueError(
                "There is nothing to learn from. Give an oracle, or X and y, or use ask and tell."
            )
        return None

    def fit(
        self,
        X: ArrayLike | None = None,
        y: ArrayLike | None = None,
        gradients: ArrayLike | None = None,
    ) -> "ActiveSampler":
        """Start afresh, or from the journal, and run rounds to the budget or the tolerance.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), default=None
            Points that are already evaluated.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs), default=None
            Their results.
        gradients : array-like, default=None
            As for :meth:`tell`.

        Returns
        -------
        ActiveSampler
            This sampler.
        """
        loop = self._loop(X, y)
        with self._session(
            Told(X, y, gradients=gradients, fidelity=-1), reset=True, samples=loop is not None
        ) as run:
            loop.to_the_end(run) if loop else run.update()
        if name := answer_attribute(self.goal):  # This warns if no design meets the limits.
            getattr(self, name, None)
        return self

    def partial_fit(
        self, X: ArrayLike | None = None, y: ArrayLike | None = None
    ) -> "ActiveSampler":
        """Add any data given, then run one round, or finish an interrupted one.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), default=None
            Points that are already evaluated.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs), default=None
            Their results.

        Returns
        -------
        ActiveSampler
            This sampler.
        """
        loop = self._loop(X, y)
        with self._session(Told(X, y, fidelity=-1), samples=loop is not None) as run:
            loop.one_round(run) if loop else run.update()
        return self

    def retry(self) -> "ActiveSampler":
        """Run the failed points again, at no cost to the budget, and refit.

        Returns
        -------
        ActiveSampler
            This sampler.
        """
        check_parameters(self)
        if self.oracle is None:
            raise ValueError("retry needs an oracle. Run the points of failures_, and tell them.")
        if self.journal is None:
            check_is_fitted(self, "_run")
        loop = Loop(self)
        with self._session(samples=False) as run:
            loop.retry(run)
        return self

    def ask(self, n: int | None = None, as_frame: bool = False) -> Any:
        """Choose points to evaluate elsewhere, allowing for those still pending.

        Parameters
        ----------
        n : int, default=None
            How many. None is `batch_size`.
        as_frame : bool, default=False
            Whether to return a pandas DataFrame, with the inputs' names.

        Returns
        -------
        ndarray or DataFrame of shape (n, n_features)
            New points; fewer, with a warning, if the candidates run out. With `costs` they cost
            about n, and come as ``(points, fidelities)``, or with a column "fidelity".
        """
        check_parameters(self)
        check_integer("n", n, also=[None])
        require_distribution(self, "ask")
        require_batch("n", n or 1, 1)
        if as_frame:  # Fail before any request is on record.
            frame_of(np.empty((0, 0)), None)
        with self._session() as run:
            run.update()
            requests = require_points(run, n or run.plan.batch_size, "user")
        X: Any = decode(points_of(requests, self.n_features_in_), run.levels)
        X = frame_of(X, names_of(self)) if as_frame else X
        if len(run.ledger.costs) == 1:
            return X
        return (
            X.assign(**{FIDELITY: levels_of(requests, run)})
            if as_frame
            else (X, levels_of(requests, run))
        )

    def tell(
        self,
        X: Any,
        y: Any = None,
        replace: bool = False,
        *,
        gradients: Any = None,
        fidelity: ArrayLike | None = None,
        std: Any = None,
        defaults: Mapping[str, Any] | None = None,
    ) -> "ActiveSampler":
        """Add results and refit. They may be late, partial, in any order, or never asked for.

        Nothing is told unless all of it can be.

        Parameters
        ----------
        X : array-like, DataFrame, dict or path
            The points; or a :ref:`table <tables>` of points and results, as a DataFrame, a dict,
            or a CSV, TSV or xlsx file; or :ref:`another journal <changed-plans>`, whose runs are
            imported. Points rounded to three digits or more match their requests.
        y : array-like, DataFrame, dict, str or list of str, default=None
            The results, with NaN for what failed; or their columns in the table. None takes the
            run's named outputs, or else every other column. A result told twice counts once.
        replace : bool, default=False
            Whether a differing result corrects the one on record, or is a replicate.
        gradients : array-like, DataFrame or dict, default=None
            The results' derivatives, with one more axis than y for the inputs, and NaN where
            unknown.
        fidelity : int or array-like of int, default=None
            With `costs`, each result's position there. None reads the column "fidelity" of X.
        std : float, array-like, dict or str, default=None
            The results' known standard errors, with NaN where unknown: one for all, one per row,
            one per value, or a dict of those by output. A string names a column of the table.
        defaults : dict, default=None
            For each input that the imported journal lacks, the value that it had in those runs.

        Returns
        -------
        ActiveSampler
            This sampler.
        """
        check_parameters(self)
        check_option("replace", replace, (True, False))
        told = Told(X, y, replace, gradients, fidelity, std, defaults)
        with self._session(told, samples=False) as run:
            run.update()
        return self

    def forget(self, X: Any) -> "ActiveSampler":
        """Withdraw results, failures or requests, and refit. The journal keeps what was there.

        Parameters
        ----------
        X : array-like, DataFrame or dict
            Their points. They no longer count against the budget.

        Returns
        -------
        ActiveSampler
            This sampler.
        """
        check_parameters(self)
        if self.journal is None:
            check_is_fitted(self, "_run")
        with self._session(samples=False) as run:
            if has_named_inputs(X):
                X = points_by_name(X, self._input_names())
            points = check_points(
                X, names_of(self), self.n_features_in_, run.levels, "ActiveSampler"
            )
            run.ledger.forget(records_at(run.ledger, np.asarray(points, float)))
            run.update()
        return self

    def to_frame(self) -> Any:
        """Get the whole record as a table, which :meth:`tell` can read.

        Returns
        -------
        pandas.DataFrame
            One row per point: the inputs, the outputs, any known standard errors as
            "NAME_std_error", "status" ("done", "failed" or "pending"), a failure's "cause", and
            the "round" that asked for it. Text that a spreadsheet would read as a formula begins
            with an apostrophe, which :meth:`tell` removes.
        """
        if self.journal is not None:
            check_parameters(self)
            with self._session(samples=False):
                pass
        check_is_fitted(self, "_run")
        return record_of(self, self._run)
