"""A made-up field site, and reading its logs as a user of the command line would."""

import argparse
import math
import re
import shlex
import warnings

import numpy as np

from mccle_ros.cli import flags
from mccle_ros.geometry.angles import wrap
from mccle_ros.geometry.geography import Projection
from mccle_ros.recordings.log import LogOptions
from mccle_ros.recordings.opening import read_log

SITE = Projection(-36.75, -64.25)  # the transmitter
OFFSETS = np.array([(310.0, 720.0), (640.0, -230.0), (-150.0, -810.0), (-700.0, 190.0)])
LONS, LATS = SITE.to_lon_lat(OFFSETS).T.round(7).tolist()
BEARINGS = (np.degrees(np.arctan2(*-OFFSETS.T)) % 360).round(2).tolist()
GRID_TX = np.array([402_000.0, 6_107_000.0])
EASTINGS, NORTHINGS = (GRID_TX + OFFSETS).T.tolist()
_PARSER = argparse.ArgumentParser()
flags.add_settings(_PARSER, LogOptions)
_TAKES_VALUE = {f"--{name.replace('_', '-')}": spec.kind is not bool for name, spec in LogOptions.specs()}


def table(delimiter=",", header=True, **columns):
    """In a title, two underscores stand for a space."""
    titles = [[title.replace("__", " ") for title in columns]] * header
    return "".join(delimiter.join(map(str, row)) + "\n" for row in [*titles, *zip(*columns.values(), strict=True)])


def read(path, given=""):
    """The log, and its warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        log = read_log(path, flags.overridden(LogOptions(), _PARSER.parse_args(shlex.split(given))))
    return log, "\n".join(str(warning.message) for warning in caught)


def hints(message):
    """Each run of flags in a message, as it would be pasted."""
    one = "|".join(
        flag + (r" (?:[\w.=]*'[^']*'|[\w./=-]*\w)" if takes_value else r"\b")
        for flag, takes_value in _TAKES_VALUE.items()
    )
    return re.findall(rf"(?:{one})(?: (?:{one}))*", message)


def followed(path, steps, given=""):
    """Expects a refusal for each step, and follows its hint: the first, or a number and what fills its blanks."""
    for step in steps:
        try:
            read(path, given)
        except ValueError as refusal:
            number, *blanks = step
            hint = hints(str(refusal))[number]
        else:
            raise AssertionError(f"not refused with {given!r}")
        for blank in blanks:
            hint, count = re.subn(r"\b(TITLE|N|FILE|FIELD|NAME)\b", shlex.quote(str(blank)), hint, count=1)
            assert count
        given += f" {hint}"
    return read(path, given)


def worst_miss_deg(log, tx_xy=None):
    """How far the readings point from the transmitter."""
    if tx_xy is None:
        x, y, _ = (
            log.projection.to_plane(np.array([SITE.lat]), np.array([SITE.lon])) if log.projection else (*GRID_TX, 0)
        )
        tx_xy = np.ravel([x, y])
    east, north = (tx_xy - log.rx_pose[:, :2]).T
    return math.degrees(np.abs(wrap(log.rows["yaw"] + log.rows["aoa"] - np.arctan2(north, east))).max())
