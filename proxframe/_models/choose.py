"""The model of an estimate."""

from functools import cache

from proxframe._models.authored import Authored
from proxframe._models.hidden import Hidden
from proxframe._models.hubs import Hubs
from proxframe._models.model import Model
from proxframe._models.nodes import Nodes
from proxframe._networks import Networks
from proxframe._solve.result import Result

# Each builds on those after it: the edges that hidden variables leave may link nodes.
_KINDS = (Authored, Hubs, Hidden, Nodes, Model)


def model_of(result: Result, *, is_final: bool = False) -> Model:
    """Return the combination of all kinds that apply."""
    return _combined(tuple(kind for kind in _KINDS if kind.applies_to(result)))(
        result, is_final=is_final
    )


def views_of(networks: Networks) -> dict[str, Networks]:
    """Return the further networks of all kinds."""
    return {name: view for kind in _KINDS for name, view in kind.views(networks).items()}


@cache
def _combined(kinds: tuple[type[Model], ...]) -> type[Model]:
    return type("".join(kind.__name__ for kind in kinds), kinds, {})
