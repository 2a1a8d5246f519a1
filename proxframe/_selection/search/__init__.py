"""Which strengths a search tries, and how their solves are run."""
