"""What `--help` shows first, and what stands for each value."""

import re

import pytest

from mccle_ros.cli.main import VERBS


@pytest.mark.parametrize("verb", VERBS)
def test_a_few_flags_come_first_and_each_value_has_a_real_placeholder(mccle, verb):
    text = mccle(verb, "--help")[1]
    common = re.search(r"(?s)\noptions:\n(.*?)\n\n", text)[1]
    assert 1 < len(re.findall(r"(?m)^  -", common)) <= 8
    # argparse's own stand-in repeats the flag, with underscores.
    assert not re.findall(r"(?m)^  --[\w-]+ (?:X|[A-Z]+_[A-Z_]+)(?:  |$| X\b)", text)
