"""scikit-learn estimators. They need the extra `sklearn`."""

from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from proxframe._data.covariances import Covariances
from proxframe._data.empirical import empirical_covariances
from proxframe._data.frames import is_categorical, ordered_categories, single_column
from proxframe._data.ordering import plain_labels
from proxframe._data.recipe import Rows
from proxframe._data.samples import require_samples
from proxframe._networks import Networks, whole_precision
from proxframe._penalty.abilities import constructor_arguments
from proxframe._penalty.protocol import AnyRegularizer, RegularizerOrClass
from proxframe._refit.likelihood import log_determinants
from proxframe._runtime.arrays import Array, require_unmasked
from proxframe._runtime.errors import InputError
from proxframe._runtime.extras import optional
from proxframe._runtime.words import shown
from proxframe._selection.criteria.folds import Folds
from proxframe._selection.criteria.held_out import log_densities
from proxframe._selection.search.family import instance_of
from proxframe._selection.select import select
from proxframe._solve.result import Result
from proxframe._solve.solve import solve

__all__ = ["JointGraphicalLasso", "TunedJointGraphicalLasso"]

_SOLVE_OPTIONS = ("class_weights", "method", "tol", "n_jobs")

_validation = optional("sklearn.utils.validation", "sklearn")
_multiclass = optional("sklearn.utils.multiclass", "sklearn")
if TYPE_CHECKING:

    class _Estimator:
        def set_params(self, **params: Any) -> Self: ...
else:
    from sklearn.base import BaseEstimator, ClassifierMixin

    # Being a classifier makes scikit-learn's searches stratify their folds by class.
    class _Estimator(ClassifierMixin, BaseEstimator):
        pass


class _Gaussians(_Estimator):
    """One Gaussian per class. A subclass says how the precisions are found."""

    regularizer: RegularizerOrClass | None
    center: Any
    standardize: Any
    rank: Any
    ridge: float
    class_order: Sequence[Hashable] | None

    def _estimate(self, covariances: Covariances) -> tuple[Result, Networks]:
        raise NotImplementedError

    def _judgements(self) -> dict[str, Any]:
        return {}

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Estimate one network per class of the labels `y`."""
        require_unmasked(X, "X")
        require_unmasked(y, "y")
        categories = ordered_categories(y)
        samples, labels = _validation.validate_data(
            self, X, y, dtype=np.float64, ensure_min_samples=2
        )
        if labels.dtype.kind in "fO" and not is_categorical(single_column(y)):
            _multiclass.check_classification_targets(labels)
        covariances = empirical_covariances(
            samples,
            labels if categories is None else single_column(y),
            class_order=self.class_order,
            variable_names=getattr(self, "feature_names_in_", None),
            center=self.center,
            standardize=self.standardize,
            rank=self.rank,
            ridge=self.ridge,
            **self._judgements(),
        )
        self._training = require_samples(covariances, "Scoring")
        self.result_, self.networks_ = self._estimate(covariances)
        self.class_order_ = np.array(covariances.class_labels, dtype=labels.dtype)
        # scikit-learn's scorers take the columns of `predict_proba` to be in sorted order.
        self._sorting = np.argsort(self.class_order_)
        self.classes_ = self.class_order_[self._sorting]
        self._log_dets = log_determinants(self.networks_)
        self._precision: Array | None = None
        return self

    @property
    def precision_(self) -> Array:
        """The stack of precisions, in the order of `classes_`."""
        if self._precision is None:
            self._precision = whole_precision(self.networks_)[self._sorting]
        return self._precision

    @property
    def covariance_(self) -> Array:
        """Their inverses."""
        return self.networks_.covariances()[self._sorting]

    def score(self, X: ArrayLike, y: ArrayLike) -> float:
        """Return the mean log-likelihood of each sample under its own class. It is no accuracy."""
        samples, labels = self._checked(X), self.result_.class_labels
        given = plain_labels(y, len(samples), "y")
        if unseen := set(given) - set(labels):
            raise InputError(
                f"Class {shown(unseen.pop())} was not seen in fit. Use stratified folds."
            )
        tables = [samples[[each == label for each in given]] for label in labels]
        return float(np.concatenate(self._log_densities(tables)).mean())

    def predict_proba(self, X: ArrayLike) -> Array:
        """Return the posterior probability of each of `classes_`. The prior is their frequency."""
        samples = self._checked(X)
        joint = np.transpose(self._log_densities([samples] * len(self.classes_)))
        odds = np.exp(joint - joint.max(1, keepdims=True)) * self.result_.covariances.sample_sizes
        return np.asarray(odds / odds.sum(1, keepdims=True))[:, self._sorting]

    def predict(self, X: ArrayLike) -> Any:
        """Return the most probable class of each sample."""
        best = self.predict_proba(X).argmax(1)
        return self.classes_[best]

    def set_params(self, **params: Any) -> Self:
        """Set parameters. Those of the regularizer, which is immutable, replace it by a copy."""
        prefix = "regularizer__"
        nested = {
            k.removeprefix(prefix): params.pop(k) for k in list(params) if k.startswith(prefix)
        }
        super().set_params(**params)
        if nested:
            self.regularizer = _changed(self.regularizer, nested)
        return self

    def _checked(self, X: ArrayLike) -> Array:
        _validation.check_is_fitted(self)
        require_unmasked(X, "X")
        return np.asarray(_validation.validate_data(self, X, dtype=np.float64, reset=False))

    def _log_densities(self, tables: list[Array]) -> list[Array]:
        rows = list(map(Rows.of, tables))
        return log_densities(self._training, self.networks_, self._log_dets, rows)


def _changed(regularizer: object, changes: Mapping[str, object]) -> AnyRegularizer:
    """Return a copy with other arguments. A name with `__` reaches into a regularizer inside."""
    known = constructor_arguments(regularizer) or {}
    for path, value in sorted(changes.items()):
        name, _, rest = path.partition("__")
        if name not in known:
            raise InputError(
                f"{regularizer!r} keeps no argument {name!r}. Choose from {list(known)}, or set "
                "the whole regularizer."
            )
        known[name] = _changed(known[name], {rest: value}) if rest else value
    return instance_of(type(regularizer), known)


class JointGraphicalLasso(_Gaussians):
    """Related sparse precision matrices, one per class, at given strengths.

    Args:
        regularizer: Any regularizer.
        center: As for `empirical_covariances`, and so are `standardize`, `rank`, `ridge` and
            `class_order`.
        class_weights: As for `solve`, and so are `method`, `tol` and `n_jobs`.

    Attributes:
        classes_: The labels, sorted as scikit-learn expects.
        precision_: The stack of precisions, in the order of `classes_`.
        covariance_: Their inverses, in the same order.
        class_order_: The labels in the order of the fit, which sequential penalties follow. A list
            of `class_weights` or of strengths is in this order.
        networks_: The `Networks`, in the order of `class_order_`.
        result_: The `Result`, with its certificate, in the order of `class_order_`.
    """

    regularizer: AnyRegularizer

    def __init__(
        self,
        regularizer: AnyRegularizer,
        *,
        center: str = "class",
        standardize: bool | str = False,
        rank: str | None = None,
        ridge: float = 0.0,
        class_order: Sequence[Hashable] | None = None,
        class_weights: Any = None,
        method: Any = "ppdna",
        tol: float = 1e-10,
        n_jobs: int | None = None,
    ) -> None:
        self.regularizer, self.center, self.standardize = regularizer, center, standardize
        self.rank, self.ridge, self.class_order = rank, ridge, class_order
        self.class_weights, self.method, self.tol, self.n_jobs = class_weights, method, tol, n_jobs

    def _estimate(self, covariances: Covariances) -> tuple[Result, Networks]:
        options = {name: getattr(self, name) for name in _SOLVE_OPTIONS}
        result = solve(covariances, self.regularizer, **options)
        return result, Networks(result)


class TunedJointGraphicalLasso(_Gaussians):
    """`JointGraphicalLasso` with the strengths chosen by `select`.

    `networks_`, `precision_`, scores and predictions come from `Selection.networks`. `result_` is
    the penalised solve.

    Args:
        regularizer: A regularizer, whose strengths are ignored. By default `select` chooses one.
        criterion: As for `select`, and so are `lambda1`, `lambda2`, `strengths`, `folds`,
            `seed`, `n_jobs`, `class_weights` and `keep_dependent`.
        standardize: As for `empirical_covariances`, and so are `robust`, `series` and `insist`.
        center: As for `JointGraphicalLasso`, and so are the remaining arguments.

    Attributes:
        selection_: The `Selection`, with all scores. Its classes follow `class_order_`.
        regularizer_: The regularizer at the chosen strengths.
    """

    def __init__(
        self,
        regularizer: RegularizerOrClass | None = None,
        *,
        criterion: Any = None,
        lambda1: ArrayLike | None = None,
        lambda2: ArrayLike | None = None,
        folds: Folds = 5,
        seed: int = 0,
        center: str = "class",
        standardize: bool | str | None = None,
        rank: str | None = None,
        ridge: float = 0.0,
        class_order: Sequence[Hashable] | None = None,
        class_weights: Any = None,
        method: Any = "ppdna",
        tol: float = 1e-10,
        n_jobs: int | None = None,
        keep_dependent: bool = False,
        strengths: Mapping[str, ArrayLike] | None = None,
        robust: bool | None = None,
        series: bool | None = None,
        insist: str | Sequence[Hashable] = (),
    ) -> None:
        self.strengths, self.robust, self.series, self.insist = strengths, robust, series, insist
        self.criterion, self.lambda1, self.lambda2 = criterion, lambda1, lambda2
        self.folds, self.seed, self.keep_dependent = folds, seed, keep_dependent
        self.regularizer, self.center, self.standardize = regularizer, center, standardize
        self.rank, self.ridge, self.class_order = rank, ridge, class_order
        self.class_weights, self.method, self.tol, self.n_jobs = class_weights, method, tol, n_jobs

    def _judgements(self) -> dict[str, Any]:
        return {"robust": self.robust, "series": self.series, "insist": self.insist}

    def _estimate(self, covariances: Covariances) -> tuple[Result, Networks]:
        search = ("criterion", "lambda1", "lambda2", "strengths", "folds", "seed", "keep_dependent")
        options = {name: getattr(self, name) for name in (*search, *_SOLVE_OPTIONS)}
        self.selection_ = select(covariances, self.regularizer, **options)
        self.regularizer_ = self.selection_.regularizer
        return self.selection_.result, self.selection_.networks
