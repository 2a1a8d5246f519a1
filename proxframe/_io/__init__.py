"""Saving and loading, in the format of docs/file-format.md."""
