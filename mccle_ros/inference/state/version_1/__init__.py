"""Reads the state files of release 0.1, which hold a quadtree and tables."""
