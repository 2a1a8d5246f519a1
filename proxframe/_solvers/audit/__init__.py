"""Testing the subgradient that a certificate rests on, against the penalty's own value.

The gap is a true bound only if Y ∈ ∂P(T), that is, if no U has ⟨Y, U − T⟩ > P(U) − P(T). Along a
direction that difference is concave, so one short move shows whether any longer one can gain.
"""
