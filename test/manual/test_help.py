"""What `--help` shows first, and what stands for each value."""

import re

import pytest

from mccle_ros.cli.main import VERBS


@pytest.mark.parametrize("verb", VERBS)
def test_help_shows_about_a_dozen_flags_and_help_all_the_rest(mccle, verb):
    few, every = (set(re.findall(r"(?m)^  (--[\w-]+)", mccle(verb, flag)[1])) for flag in ("--help", "--help-all"))
    assert 2 < len(few) <= 14 and few <= every
    assert few == every or "--help-all" in mccle(verb, "--help")[1]


@pytest.mark.parametrize("verb", VERBS)
def test_each_value_has_a_real_placeholder(mccle, verb):
    text = mccle(verb, "--help-all")[1]
    # argparse's own stand-in repeats the flag, with underscores.
    assert not re.findall(r"(?m)^  --[\w-]+ (?:X|[A-Z]+_[A-Z_]+)(?:  |$| X\b)", text)
