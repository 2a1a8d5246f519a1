"""The duality gap that certifies an estimate, whichever solver found it."""
