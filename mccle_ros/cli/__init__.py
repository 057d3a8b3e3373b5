"""The `mccle` command, one verb a file."""
