"""An edge method gets the strengths that it names, and no others."""

from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from proxframe import (
    EdgewiseRegularizer,
    RegularizerError,
    check_regularizer,
    empirical_covariances,
    select,
    simulate,
    solve,
    strength,
)
from regularizers import GroupGraphicalLasso

DATA = empirical_covariances(
    *simulate.sample(simulate.scale_free_networks(8, 2), 300), standardize=True
)
VALUES = {"x": 7.0, "step": 5.0, "lambda1": 0.1, "lambda2": 0.2, "ridge": 0.3, "diagonal": False}


class OnlyGroup(EdgewiseRegularizer):
    def edge_value(self, x, lambda2):
        return lambda2 * np.linalg.norm(x, axis=1, keepdims=True)

    def edge_prox(self, x, step, lambda2):
        length = np.maximum(np.linalg.norm(x, axis=1, keepdims=True), 1e-300)
        return x * np.maximum(1 - step * lambda2 / length, 0)


@dataclass(frozen=True)
class ThreeStrengths(GroupGraphicalLasso):
    ridge: float = strength(0.3)


def with_method(name, parameters, body="x", base=ThreeStrengths):
    return type("Written", (base,), {name: eval(f"lambda self, {parameters}: {body}")})


@pytest.mark.parametrize("method", ["ppdna", "admm", "columns"])
def test_a_method_that_names_only_lambda2(method):
    check_regularizer(OnlyGroup(0.0, 0.3))
    found = solve(DATA, OnlyGroup(0.0, 0.3), method=method)
    assert np.allclose(found.precision, solve(DATA, GroupGraphicalLasso(0, 0.3)).precision, 0, 1e-4)


def test_a_search_varies_that_strength():
    found, expected = select(DATA, OnlyGroup), select(DATA, GroupGraphicalLasso, lambda1=0)
    assert np.array_equal(found.networks.precision() != 0, expected.networks.precision() != 0)


@given(st.permutations(list(VALUES)), st.sets(st.sampled_from(list(VALUES))), st.data())
def test_any_order_with_defaults_and_keywords(order, omitted, data):
    names = [name for name in order if name in ("x", "step") or name not in omitted]
    required, positional = (data.draw(st.integers(0, len(names))) for _ in range(2))
    listed = [name if place < required else f"{name}=-1" for place, name in enumerate(names)]
    listed[positional:positional] = ["*"] * (positional < len(names))
    body = f"self.received.update({', '.join(f'{name}={name}' for name in names)}) or x"
    kind = with_method("edge_prox", ", ".join(listed), body)
    kind.received = {}
    edge = kind(0.1, 0.2).on_edges(np.array([0]), np.array([1]), 2)
    edge.prox(np.full((1, 1), VALUES["x"]), np.full((1, 1), VALUES["step"]))
    assert {n: each.item() for n, each in kind.received.items()} == {n: VALUES[n] for n in names}


@pytest.mark.parametrize("use", [check_regularizer, lambda each: solve(DATA, each)])
@pytest.mark.parametrize(
    ("method", "parameters", "unknown"),
    [
        ("edge_value", "x, alpha, beta", "alpha"),
        ("edge_value", "x, *strengths", r"\*strengths"),
        ("edge_value", "x, step, lambda1, lambda2", "step"),
        ("edge_prox", "x, step, lambda1, l2=0.0", "l2"),
        ("edge_prox", "x, step, **strengths", r"\*strengths"),
        ("edge_jacobian", "x, step, lambda1, lamda2", "lamda2"),
    ],
)
def test_an_unknown_name_is_refused_with_the_known_ones(use, method, parameters, unknown):
    with pytest.raises(RegularizerError, match=f"'{unknown}'.*lambda1, lambda2, ridge, diagonal"):
        use(with_method(method, parameters)(0.1, 0.2))


def test_a_strength_never_stands_in_for_the_step():
    with pytest.raises(RegularizerError, match="must take x and step"):
        solve(DATA, with_method("edge_prox", "x, lambda1, lambda2")(0.1, 0.2))
