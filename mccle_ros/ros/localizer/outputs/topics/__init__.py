"""The topics of a transmitter. Each file has `TOPICS`, which holds a `Topic` under each name."""
