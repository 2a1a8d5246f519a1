"""PPDNA, ADMM and the certificate. Works on arrays, through the protocol alone."""
