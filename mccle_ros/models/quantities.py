"""The four kinds of measurement, or quantities, that a reading can hold."""

ANGLE, LEVEL, RANGE, ELEVATION = QUANTITIES = range(4)
FIELDS = "aoa", "snr_db", "range_m", "elevation"  # of a Measurement
