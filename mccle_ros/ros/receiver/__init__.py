"""The node that reads a real receiver: one file for each driver."""
