"""How far an estimate can be trusted: resampling, and tests of differences."""
