"""What a regularizer's own methods say of its estimates."""

import re
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from proxframe._models.model import Model
from proxframe._networks import Networks
from proxframe._networks.edges import entries_in
from proxframe._penalty.abilities import model_method, takes_components
from proxframe._penalty.protocol import CountsParameters
from proxframe._runtime.arrays import real_array
from proxframe._runtime.errors import RegularizerError
from proxframe._runtime.extras import optional
from proxframe._solve.result import Result

if TYPE_CHECKING:
    from pandas import DataFrame


class Authored(Model):
    """Adds its `model_tables` and `model_summary`."""

    @classmethod
    def applies_to(cls, result: Result) -> bool:
        return any(model_method(result.penalty.regularizer, name) for name in ("tables", "summary"))

    def tables(self, networks: Networks) -> "dict[str, DataFrame]":
        method, pandas = (
            model_method(self.result.penalty.regularizer, "tables"),
            optional("pandas", "tables"),
        )
        own = method(self.result) if method else {}
        # A name becomes that of a file.
        if not isinstance(own, dict) or not all(re.fullmatch(r"\w+", str(name)) for name in own):
            raise RegularizerError(
                f"{self.result.penalty.name}.model_tables must return a dict of tables, with names "
                "of letters, digits and underscores."
            )
        named = {f"model_{name}": pandas.DataFrame(table) for name, table in own.items()}
        return super().tables(networks) | named

    def summary(self, networks: Networks) -> Iterator[str]:
        yield from super().summary(networks)
        if method := model_method(self.result.penalty.regularizer, "summary"):
            yield str(method(self.result))


def authors_count(counter: CountsParameters, result: Result, networks: Networks) -> float:
    """Return what `count_parameters` says of a penalised estimate."""
    further = {"components": result.components} if takes_components(counter) else {}
    if (
        not 0
        <= (count := float(counter.count_parameters(networks.precision(), **further)))
        < np.inf
    ):
        raise RegularizerError(
            f"{result.penalty.name}.count_parameters returned {count}. Return at least 0."
        )
    return count


def authors_refit(result: Result, networks: Networks) -> Networks | None:
    """Return the networks of `model_refit`, if there is such a method. Hidden variables stay."""
    if (method := model_method(result.penalty.regularizer, "refit")) is None:
        return None
    name, shape = f"{result.penalty.name}.model_refit", result.covariances.shape
    stack = real_array(method(result), f"What {name} returns")
    if stack.shape != shape or not np.isfinite(stack).all():
        raise RegularizerError(f"{name} must return a finite stack of shape {shape}.")
    stack = (stack + stack.transpose(0, 2, 1)) / 2
    if not np.linalg.eigvalsh(stack - networks.low_rank()).min() > 0:
        raise RegularizerError(f"{name} must return precisions that are positive definite.")
    return Networks.from_entries(*entries_in(stack), networks.naming, networks.factors)
