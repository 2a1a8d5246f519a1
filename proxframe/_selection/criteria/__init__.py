"""The criteria that choose strengths. Each is a `criterion.Criterion`."""
