"""Files of any format as tables: for `read_table`, and for the commands."""
