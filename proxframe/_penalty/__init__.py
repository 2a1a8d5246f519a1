"""The protocol of regularizers, their base classes, and how their abilities are read."""
