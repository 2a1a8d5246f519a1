"""The proximal point dual Newton algorithm of Zhang, Zhang, Sun and Toh (2020)."""
