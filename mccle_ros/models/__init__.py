"""Scorers, one a file, and their store."""
