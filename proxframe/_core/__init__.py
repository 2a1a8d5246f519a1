"""The regularizer protocol and the algebra of stacks. Imports nothing else from proxframe."""
