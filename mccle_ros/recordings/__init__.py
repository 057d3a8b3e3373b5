"""Logs of real receivers, one file format a file."""
