"""Listing and displaying an estimator's attributes without computing any."""

import warnings
from functools import cached_property
from typing import Any, ClassVar

from sklearn.base import BaseEstimator


class LazyEstimator(BaseEstimator):
    """An estimator with fitted properties that are costly on first use, such as `left_out_`.

    scikit-learn evaluates every attribute for `dir`, and again for a notebook's display.
    """

    _lists_properties: ClassVar[bool] = True

    def __sklearn_is_fitted__(self) -> bool:
        raise NotImplementedError

    def __dir__(self) -> list[str]:
        def is_listed(name: str) -> bool:
            member = getattr(type(self), name, None)
            is_fitted_name = name.endswith("_") and not name.startswith("_")
            if is_fitted_name and isinstance(member, property | cached_property):
                return self._lists_properties and self.__sklearn_is_fitted__()
            return hasattr(self, name)  # False for a method that is not available.

        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)
            return list(filter(is_listed, object.__dir__(self)))

    def _get_fitted_attr_html(self, *arguments: Any, **options: Any) -> Any:
        """The display's table of fitted attributes, with only those that are stored."""
        twin: Any = object.__new__(type(self))
        vars(twin).update(vars(self), _lists_properties=False)
        method = getattr(super(LazyEstimator, twin), "_get_fitted_attr_html", None)
        return method(*arguments, **options) if method else {}
