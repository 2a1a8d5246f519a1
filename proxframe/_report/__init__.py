"""One offline page that says what was found, and lets the reader explore it."""
