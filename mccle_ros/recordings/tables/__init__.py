"""Tables, whether text, sheets or JSON lines: where the header is, what the titles mean, and which columns are read."""
