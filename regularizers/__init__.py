"""The catalogue of regularizers. It uses only the public names of `proxframe`."""

from regularizers._block import BlockFusedLasso
from regularizers._column import ColumnFusedLasso
from regularizers._concave import MCP, SCAD, Adaptive
from regularizers._functional import FunctionalGraphicalLasso
from regularizers._graph import GraphFusedLasso
from regularizers._group import GroupGraphicalLasso
from regularizers._hub import HubGraphicalLasso
from regularizers._laplacian import LaplacianFusedLasso
from regularizers._latent import LatentVariables
from regularizers._pairwise import PairwiseFusedLasso
from regularizers._perturbed_node import PerturbedNodeLasso
from regularizers._separate import SeparateLasso
from regularizers._sequential import SequentialFusedLasso

__all__ = [
    "MCP",
    "SCAD",
    "Adaptive",
    "BlockFusedLasso",
    "ColumnFusedLasso",
    "FunctionalGraphicalLasso",
    "GraphFusedLasso",
    "GroupGraphicalLasso",
    "HubGraphicalLasso",
    "LaplacianFusedLasso",
    "LatentVariables",
    "PairwiseFusedLasso",
    "PerturbedNodeLasso",
    "SeparateLasso",
    "SequentialFusedLasso",
]
