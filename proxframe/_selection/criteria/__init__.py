"""The criteria that choose strengths. The default is in `joint`."""
