"""Where to go, where to measure next, and where to keep out."""
