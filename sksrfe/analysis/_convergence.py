"""Error against evaluations, over independent runs."""

from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed
from numpy.typing import ArrayLike
from sklearn.base import clone

from sksrfe._outputs import as_results, select_output
from sksrfe._persist import reduce_tuple
from sksrfe._typing import Array, Seed
from sksrfe._validation import check_integer, check_n_jobs, entropy_of
from sksrfe.active._calling import Calling
from sksrfe.active._parameters import check_parameters, round_size
from sksrfe.active._sampler import ActiveSampler
from sksrfe.inputs._labels import check_points, coded, decode
from sksrfe.inputs._parse import as_distribution
from sksrfe.journal._ledger import Ledger


class ConvergenceCurve(NamedTuple):
    """The evaluations spent after each round, and the errors by round and repeat."""

    n_evaluations: Array
    errors: Array

    def __reduce__(self) -> tuple[Any, ...]:
        return reduce_tuple(self)


def _relative_error(predicted: Array, truth: Array) -> float:
    if predicted.size != truth.size:
        raise ValueError(
            f"y_test has shape {truth.shape}, but the predictions {predicted.shape}. Give every "
            "output of the oracle."
        )
    truth = truth.reshape(len(truth), -1)
    unit = np.where(truth.any(axis=0), np.abs(truth).max(axis=0), 1)
    misfit = np.sum(((predicted.reshape(truth.shape) - truth) / unit) ** 2, axis=0)
    return float(np.sqrt(np.mean(misfit / np.maximum(np.sum((truth / unit) ** 2, axis=0), 1))))


def _one_run(
    sampler: ActiveSampler, sizes: Array, X: Array, y: Array, names: Any, output: Any
) -> list[float]:
    errors = []
    for size in np.diff(sizes, prepend=0):
        sampler.set_params(batch_size=int(size)).partial_fit()
        own = list(getattr(sampler, "output_names_", ()))
        truth = y[:, [names.index(name) for name in own]] if names and len(own) > 1 else y
        if output is not None:
            truth = select_output(output, own, truth.shape[1:]).take(truth.reshape(len(X), -1))
        errors.append(_relative_error(np.asarray(sampler.predict(coded(X), output=output)), truth))
    return errors


def convergence_curve(
    sampler: ActiveSampler,
    X_test: ArrayLike | None = None,
    y_test: ArrayLike | None = None,
    *,
    n_test: int = 1000,
    n_repeats: int = 5,
    n_jobs: int | None = None,
    random_state: Seed = None,
    output: int | str | None = None,
) -> ConvergenceCurve:
    """Run copies of a sampler to its budget, and measure the error after every round.

    Each repeat spends the whole budget, so this is for cheap oracles. The sampler's `journal`
    and `tol` are not used.

    Parameters
    ----------
    sampler : ActiveSampler
        It needs an oracle, and is left unchanged.
    X_test : array-like of shape (n_test, n_features), default=None
        The test points. None draws `n_test` from the sampler's distribution.
    y_test : array-like of shape (n_test,) or (n_test, n_outputs), default=None
        Their values. None asks the oracle. Points without a finite value are left out.
    n_test : int, default=1000
        How many test points to draw.
    n_repeats : int, default=5
        Independent runs.
    n_jobs : int, default=None
        How many of them joblib runs at once. The result does not depend on it.
    random_state : int, RandomState, Generator or None, default=None
        Seeds the runs and the test points. None takes the sampler's.
    output : int or str, default=None
        The output whose error is measured. None takes all of them.

    Returns
    -------
    n_evaluations : ndarray of shape (n_rounds,)
        The evaluations spent after each round.
    errors : ndarray of shape (n_rounds, n_repeats)
        The relative L2 error, ``norm(prediction - y_test) / norm(y_test)``. For several
        outputs, the root mean square of those ratios.

    Examples
    --------
    >>> from sksrfe import ActiveSampler, convergence_curve
    >>> sampler = ActiveSampler(
    ...     oracle=lambda X: 1 / X[:, 0], distribution=[(1, 2)], max_evaluations=20, batch_size=10
    ... )
    >>> n_evaluations, errors = convergence_curve(sampler, n_repeats=2, random_state=0)
    >>> n_evaluations, errors.shape
    (array([10, 20]), (2, 2))
    """
    if not isinstance(sampler, ActiveSampler) or sampler.oracle is None:
        raise ValueError(f"sampler must be an ActiveSampler with an oracle; got {sampler!r}.")
    check_parameters(sampler)
    check_integer("n_test", n_test)
    check_integer("n_repeats", n_repeats)
    check_n_jobs(n_jobs)
    distribution, calling = as_distribution(sampler.distribution), Calling.of(sampler)
    entropy = entropy_of(sampler.random_state if random_state is None else random_state)
    test_seed, *seeds = map(int, np.random.SeedSequence(entropy).generate_state(n_repeats + 1))
    if X_test is None:
        if y_test is not None:
            raise ValueError("y_test needs its points; give X_test too.")
        X_test = decode(
            distribution.sample(n_test, np.random.default_rng(test_seed)), distribution.levels
        )
    X = np.array(
        check_points(
            X_test, distribution.names, distribution.n_inputs, distribution.levels, "ActiveSampler"
        ),
        float,
    )
    if y_test is None:
        y_test = calling.evaluate(X)
    try:
        y, names = as_results(y_test, len(X))
    except ValueError as error:
        raise ValueError(f"The test values hold {error}.") from error
    results = calling.returned.format.read(Ledger(), y, names, trusted=True)
    y, names = results.y, results.names
    if y.shape[:1] != X.shape[:1]:
        raise ValueError(
            f"There are {len(X)} test points, but their values have shape {y.shape}. Check "
            "y_test, or the sampler's vectorized."
        )
    columns = select_output(output, names, y.shape[1:]).columns
    usable = np.isfinite(y.reshape(len(y), -1)[:, columns]).all(axis=1)
    if not usable.any():
        raise ValueError("No test point has a finite value. Check y_test, or the oracle.")
    budget, step = sampler.max_evaluations, round_size(sampler)
    sizes = np.r_[np.arange(step, budget, step), budget]
    runs = (clone(sampler).set_params(random_state=seed, journal=None) for seed in seeds)
    # An executor cannot travel to another process.
    errors = Parallel(n_jobs, require=sampler.executor and "sharedmem")(
        delayed(_one_run)(run, sizes, X[usable], y[usable], names, output) for run in runs
    )
    return ConvergenceCurve(sizes, np.transpose(errors))
