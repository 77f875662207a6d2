"""One dictionary, one solver, explicit settings."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn import get_config

from sksrfe._resources import require_memory
from sksrfe._typing import Array, Seed
from sksrfe._validation import (
    check_integer,
    check_number,
    check_option,
    entropy_of,
    is_integer,
    is_number,
)
from sksrfe.christoffel._density import require_gram
from sksrfe.estimators._base import ExpansionRegressor
from sksrfe.features._atoms import Atoms
from sksrfe.features._spectrum import draw_frequencies, harmonics
from sksrfe.inputs._parse import as_distribution
from sksrfe.solvers._data import Data
from sksrfe.solvers._error_bars import ScaledError
from sksrfe.solvers._relevance import MANY_INPUTS, relevant_inputs
from sksrfe.solvers._table import SOLVERS, solve
from sksrfe.solvers._task import Task

_OPTIONS = {
    "solver": tuple(SOLVERS),
    "features": ("trig", "exp", "relu"),
    "spectrum": ("mixed", "gaussian"),
    **dict.fromkeys(("screening", "refine", "standardize", "fit_intercept"), (True, False)),
}


class SparseRandomFeatureRegressor(ExpansionRegressor):
    """A sparse random feature expansion: regression on a few of many random Fourier features.

    The model is f(x) = b + Σ c_j φ(⟨w_j, x⟩). The frequencies w_j are drawn at random, and a
    sparse solver chooses the few features (also called atoms) that get a coefficient c_j.

    Parameters
    ----------
    n_components : int, default=3000
        The number of frequencies drawn.
    sparsity : int, float or "auto", default="auto"
        The most features to choose: a count, or in (0, 1) a share of the distinct rows, rounded
        down. It is capped by the number of rows. "auto" keeps the features that lower the
        residual more than chance would, up to half the rows or 500 (40 with `refine`).
    sigma_w : float or array-like of shape (n_features,), default=1.0
        The scale of the frequencies. Zero leaves an input out.
    solver : {"ormp", "omp", "htp", "basis_pursuit", "pruning", "ridge"}, default="ormp"
        Order-recursive or plain orthogonal matching pursuit, hard thresholding pursuit, l1
        minimisation followed by a refit, iterative magnitude pruning (ShRIMP), or ridge
        regression on every feature, which ignores `sparsity`.
    features : {"trig", "exp", "relu"}, default="trig"
        A cosine and a sine per frequency, one complex exponential (the real part of the sum
        is predicted), or one rectified linear unit.
    spectrum : {"mixed", "gaussian"}, default="mixed"
        Frequencies of several scales and interaction orders around `sigma_w`, or draws from
        N(0, sigma_w² I).
    order : int, default=None
        The most non-zero entries in a frequency (SRFE-S).
    alpha : float, default=0.0
        The ridge penalty on the coefficients. With "htp" this is HARFE.
    screening : bool, default=True
        Whether to search by shortlists, in single precision and on at most 4,000 rows or four
        per feature. False is the textbook algorithm.
    refine : bool, default=False
        Whether to move the chosen frequencies by nonlinear least squares, under priors that
        the data set. Each becomes one complex feature, and inputs that do not matter drop out.
    standardize : bool, default=True
        Whether to centre and scale X, so that `sigma_w` does not depend on its units.
    fit_intercept : bool, default=True
        Whether to add an unpenalised constant.
    distribution : list, dict or distribution, default=None
        The :ref:`distribution of the inputs <distributions>`, if known. It then sets the
        centre and scale, in place of the rows of X.
    max_iter : int, default=100
        The most iterations of "htp", and of `refine`.
    tol : float, default=1e-12
        "htp" stops when its coefficients move less than this. "basis_pursuit" allows at least
        this relative residual.
    random_state : int, RandomState, Generator or None, default=None
        Seeds the dictionary and the screening.

    Attributes
    ----------
    expansion_ : Expansion
        The fitted function.
    frequencies_ : ndarray of shape (n_terms, n_features)
        The chosen features' frequencies, in the units of X.
    coef_ : ndarray of shape (n_terms,) or (n_outputs, n_terms)
        For Fourier features, the prediction is the real part of
        ``intercept_ + exp(1j * X @ frequencies_.T) @ coef_.T``.
    intercept_ : float or ndarray of shape (n_outputs,)
        The constant term.
    support_ : ndarray of shape (n_terms,)
        The chosen features' positions in the dictionary; for "trig", sines follow cosines.
    n_iter_ : int
        The solver's steps.
    n_features_in_ : int
        The number of inputs.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had string column names.
    output_names_ : ndarray of shape (n_outputs,)
        The outputs' names, if y had any.

    See Also
    --------
    BlendedRegressor : Needs no settings, and is more accurate and slower.

    Examples
    --------
    >>> import numpy as np
    >>> from sksrfe import SparseRandomFeatureRegressor
    >>> X = np.random.default_rng(0).uniform(-1, 1, (200, 2))
    >>> y = np.exp(X[:, 0]) * np.cos(X[:, 1])
    >>> model = SparseRandomFeatureRegressor(random_state=0).fit(X, y)
    >>> model.predict([[0.0, 0.0]]).round(4)
    array([1.])
    """

    def __init__(
        self,
        n_components: int = 3000,
        *,
        sparsity: int | float | str = "auto",
        sigma_w: ArrayLike = 1.0,
        solver: str = "ormp",
        features: str = "trig",
        spectrum: str = "mixed",
        order: int | None = None,
        alpha: float = 0.0,
        screening: bool = True,
        refine: bool = False,
        standardize: bool = True,
        fit_intercept: bool = True,
        distribution: Any = None,
        max_iter: int = 100,
        tol: float = 1e-12,
        random_state: Seed = None,
    ) -> None:
        self.n_components = n_components
        self.sparsity = sparsity
        self.sigma_w = sigma_w
        self.solver = solver
        self.features = features
        self.spectrum = spectrum
        self.order = order
        self.alpha = alpha
        self.screening = screening
        self.refine = refine
        self.standardize = standardize
        self.fit_intercept = fit_intercept
        self.distribution = distribution
        self.max_iter = max_iter
        self.tol = tol
        self.random_state = random_state

    def _check_parameters(self, n_inputs: int) -> None:
        for name, options in _OPTIONS.items():
            check_option(name, getattr(self, name), options)
        check_integer("n_components", self.n_components)
        check_integer("order", self.order, also=[None])
        check_integer("max_iter", self.max_iter)
        check_number("alpha", self.alpha, zero=True)
        check_number("tol", self.tol, zero=True)
        sparsity: Any = self.sparsity
        if not (is_integer(sparsity) and sparsity >= 1 or is_number(sparsity) and 0 < sparsity < 1):
            check_option("sparsity", sparsity, ["auto"], "a positive integer, a share in (0, 1)")
        self._sigma_w(n_inputs)
        if self.refine and (self.features == "relu" or self.solver == "ridge"):
            raise ValueError(
                "refine=True moves the frequencies of a few Fourier features, so it works with "
                "neither features='relu' nor solver='ridge'. Change one of them."
            )
        if (
            (self.refine or self.features == "relu")
            and self.distribution is not None
            and as_distribution(self.distribution).periods.any()
        ):
            raise ValueError(
                "A Periodic input needs Fourier features of fixed frequencies, so it works with "
                "neither refine=True nor features='relu'. Change that, or use BlendedRegressor."
            )
        if self.solver == "basis_pursuit" and self.features == "exp":
            raise ValueError("solver='basis_pursuit' needs real features; use features='trig'.")
        require_memory(
            int(self.n_components) * (48 * n_inputs + 1000),
            f"n_components={self.n_components:,}",
            "Lower n_components; a few thousand is usual.",
        )

    def __sksrfe_check__(self, n_inputs: int, n_rows: int, adaptive: bool) -> None:
        super().__sksrfe_check__(n_inputs, n_rows, adaptive)
        if adaptive and self.solver == "ridge":
            require_gram(self.n_components * (1 + (self.features == "trig")), "Lower n_components.")
        elif adaptive and is_integer(self.sparsity):
            require_gram(min(int(self.sparsity), 2 * self.n_components, n_rows), "Lower sparsity.")

    def __sksrfe_check_gradients__(self) -> None:
        if self.refine or self.features == "relu":
            raise ValueError(
                "Gradients work with neither refine=True nor features='relu'. Change that, or use "
                "BlendedRegressor."
            )

    def _sigma_w(self, n_inputs: int) -> Array:
        try:
            sigma_w = np.broadcast_to(np.asarray(self.sigma_w, float), (n_inputs,))
        except (TypeError, ValueError):
            sigma_w = np.zeros(1)
        if not (np.isfinite(sigma_w).all() and np.all(sigma_w >= 0) and sigma_w.any()):
            raise ValueError(
                f"sigma_w must be a positive number, or one number for each of the {n_inputs} "
                f"inputs, none negative and not all zero; got {self.sigma_w!r}."
            )
        return sigma_w

    def _draw_atoms(
        self, data: Data, periods: Array, memory: float, rng: np.random.Generator
    ) -> Atoms:
        n, sigma_w = self.n_components, self._sigma_w(len(data.varies)) * data.varies
        frequencies = draw_frequencies(n, sigma_w, self.spectrum, self.order, rng)
        if self.spectrum == "mixed" and np.count_nonzero(sigma_w) > MANY_INPUTS and data.Y.any():
            focused = sigma_w * relevant_inputs(data, sigma_w, memory, rng)
            if focused.any():
                frequencies[: n // 2] = draw_frequencies(n // 2, focused, "mixed", self.order, rng)
        if periods.any():
            frequencies = np.unique(harmonics(frequencies, periods / data.scale), axis=0)
        if self.features != "relu":
            return Atoms.of(self.features, frequencies)
        # Each kink passes through a typical point, so that it cuts the data.
        anchors = rng.standard_normal(frequencies.shape)
        if not self.standardize:
            anchors = anchors * data.Z.std(axis=0) + data.Z.mean(axis=0)
        return Atoms.of("relu", frequencies, -np.sum(frequencies * anchors, axis=1))

    def fit(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        gradients: ArrayLike | None = None,
    ) -> "SparseRandomFeatureRegressor":
        """Draw the dictionary, choose features and fit their coefficients.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The inputs.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs)
            The outputs. Several share one set of features, and count equally in any units.
        sample_weight : array-like of shape (n_samples,), default=None
            Each row's weight in the squared error.
        gradients : array-like of shape (n_samples, n_features), default=None
            Derivatives of y, with NaN where unknown; for several outputs, of shape (n_samples,
            n_outputs, n_features). Those that disagree with y are left out, with a warning.

        Returns
        -------
        SparseRandomFeatureRegressor
            This estimator.
        """
        if gradients is not None:
            self.__sksrfe_check_gradients__()
        data, inputs = self._prepare(
            X,
            y,
            sample_weight,
            gradients,
            standardize=self.standardize,
            intercept=self.fit_intercept,
        )
        periods = np.zeros(len(data.scale)) if inputs is None else inputs.periods
        self._reduction = None
        if (
            self.spectrum == "mixed"
            and self.standardize
            and self.fit_intercept
            and np.ndim(self.sigma_w) == 0
            and self.order is None
            and not periods.any()
        ):
            data, _ = self._reduce(data, inputs)
        rng = np.random.default_rng(entropy_of(self.random_state))
        memory = get_config()["working_memory"] * 2**20
        task = Task(
            self._draw_atoms(data, periods, memory, rng),
            data,
            rng,
            memory,
            solver=self.solver,
            sparsity=self.sparsity,
            alpha=self.alpha,
            screening=self.screening,
            refine=self.refine,
            fit_intercept=bool(self.fit_intercept),
            max_iter=self.max_iter,
            tol=self.tol,
        )
        fit = solve(task if data.G is None else task.with_gradients())
        expansion = data.expansion(fit.atoms, fit.coef, fit.intercept, self._scores_names())
        errors = ScaledError(fit.uncertainty, data.center, data.scale, data.y_scale)
        self._adopt(expansion, errors, data.y_scale)
        self.__sksrfe_finish__(None)
        self.support_, self.n_iter_ = fit.support, fit.n_iter
        return self
