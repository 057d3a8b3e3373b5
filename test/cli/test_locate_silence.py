"""Rows of a log in which nothing was heard."""

import json
import math

import pytest


def write(path, nothing):
    """Levels along a line, which leave a mirror image; and silences where that image is."""
    heard = [(x, 0, f"{-40 - 20 * math.log10(math.hypot(x, 8)):.1f}") for x in range(-12, 13)]
    rows = [*heard, *((x, y, nothing) for x in range(-20, 21, 4) for y in (-8, -16))]
    path.write_text("time,rx_x,rx_y,rssi\n" + "".join(f"{t},{x},{y},{level}\n" for t, (x, y, level) in enumerate(rows)))
    return path


@pytest.mark.parametrize(("nothing", "flags"), [("", ()), ("nan", ()), ("-100", ("--noise-floor-db", -95))])
def test_silences_say_on_which_side_of_the_line_it_is(mccle, tmp_path, nothing, flags):
    log = write(tmp_path / "walk.csv", nothing)
    code, output, errors = mccle("locate", log, "--reach", 8, "--area", -20, -20, 20, 20, "--json", *flags)
    assert code == 0, errors
    result = json.loads(output)
    assert result["located"] and result["y"] > 2 and abs(result["x"]) < 2 and result["readings"] == 25


def test_without_a_reach_an_empty_row_is_still_refused(mccle, tmp_path):
    code, _, errors = mccle("locate", write(tmp_path / "walk.csv", ""))
    assert code and "line 27" in errors


def test_a_log_of_silences_alone_says_so(mccle, tmp_path):
    code, _, errors = mccle("locate", write(tmp_path / "walk.csv", ""), "--reach", 8, "--noise-floor-db", 0)
    assert code and "every row of the log is a silence" in errors
