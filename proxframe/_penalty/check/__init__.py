"""`check_regularizer`: tests of the contract, for authors of regularizers."""
