"""MC-CLE for a whole drive: networks that score a candidate against all places at once."""
