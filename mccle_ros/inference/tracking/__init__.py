"""Follows a transmitter that moves. docs/concepts/tracking.md explains the design."""
