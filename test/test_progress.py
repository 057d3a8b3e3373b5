"""What takes long says so."""

import queue

from mccle_ros import progress
from mccle_ros.cli import locate
from mccle_ros.cli.main import main


def test_the_innermost_activity_speaks_and_a_quick_one_does_not(monkeypatch):
    lines = queue.Queue()
    with progress.showing_log(lambda text, is_warning: lines.put(text)):
        with progress.doing("quick"):
            pass
        assert lines.empty()
        with progress.doing("outer"):
            monkeypatch.setattr(progress, "FIRST_WORD_S", 0.01)
            with progress.doing("inner"):
                assert lines.get(timeout=30).startswith("inner (")


def test_a_verb_that_waits_for_its_input_says_what_it_is_doing(monkeypatch, capsys):
    def run(arguments):
        lines = queue.Queue()
        progress.LOGGER.info("compiling")
        with progress.showing_log(lambda text, is_warning: lines.put(text)):
            lines.get(timeout=30)

    monkeypatch.setattr(progress, "FIRST_WORD_S", 0.01)
    monkeypatch.setattr(locate, "run", run)
    assert main(["locate", "log.csv"]) == 0
    output = capsys.readouterr()
    assert "mccle locate: compiling\n" in output.err and "mccle locate: reading the log" in output.err
    assert not output.out
