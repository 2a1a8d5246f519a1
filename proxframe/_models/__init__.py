"""What is special about each kind of estimate: its parameters, refit, tables and summary."""
