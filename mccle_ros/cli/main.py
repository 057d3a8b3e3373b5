"""Finds the verb, runs it, and turns bad input into one line."""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module
from typing import Any, NoReturn

from mccle_ros import __version__
from mccle_ros.compute import ask_for_one_blas_thread
from mccle_ros.progress import doing, showing_log
from mccle_ros.reports.tables import printable

# A verb's module has `USAGE`, `add_arguments` and `run`, and imports what is heavy inside `run`.
# If it has many flags, `COMMON` groups those that --help shows. Beside each is what it says while it takes long.
VERBS = {
    "demo": "running the simulator and the localizer",
    "locate": "reading the log and locating its transmitters",
    "simulate": "simulating readings",
    "train": "training the model",
    "evaluate": "evaluating the model",
    "reproduce": "reproducing the paper's results",
    "bench": "measuring",
    "export": "exporting the model",
}


class _Parser(argparse.ArgumentParser):
    def print_common(self, groups: dict[str, str]) -> NoReturn:
        text = self._get_formatter()
        text.add_usage(self.usage, [], [])
        text.add_text(self.description)
        sections = {title: [self._option_string_actions[flag] for flag in own.split()] for title, own in groups.items()}
        for title, actions in ({"positional arguments": self._get_positional_actions()} | sections).items():
            text.start_section(title)
            text.add_arguments(actions)
            text.end_section()
        text.add_text(f"`%(prog)s --help-all` lists every flag.\n\n{self.epilog}")
        print(text.format_help(), end="")
        self.exit()

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message} (see {self.prog} --help)\n")


class _CommonHelp(argparse.Action):
    def __call__(self, parser: Any, *_: Any, **__: Any) -> None:
        parser.print_common(self.const)


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="mccle", description="Where a radio transmitter is, as a probability for each position.")
    parser.add_argument("--version", action="version", version=__version__)
    verbs = parser.add_subparsers(dest="verb", metavar="VERB", required=True)
    for name in VERBS:
        module = import_module(f"mccle_ros.cli.{name}")
        summary, _, examples = (module.__doc__ or "").partition("\n\n")
        verb = verbs.add_parser(
            name,
            help=summary,
            usage=f"%(prog)s {module.USAGE}",
            description=summary,
            epilog=examples,
            add_help=False,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        if common := getattr(module, "COMMON", None):
            verb.add_argument("-h", "--help", action=_CommonHelp, const=common, nargs=0, help="show the common flags")
        verb.add_argument(*(() if common else ("-h", "--help")), "--help-all", action="help", help="show every flag")
        module.add_arguments(verb)
        verb.set_defaults(run=module.run)
    return parser


def _bar_is_shown() -> bool:
    """Progress bars appear only on a terminal, and tqdm lists those that do."""
    return bool(getattr(getattr(sys.modules.get("tqdm"), "tqdm", None), "_instances", None))


def main(argv: Sequence[str] | None = None) -> int:
    ask_for_one_blas_thread()
    arguments = build_parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # an id may hold what the terminal cannot
    name = f"mccle {arguments.verb}"

    def say(text: str, is_warning: bool) -> None:
        print(f"{name}: {'warning: ' * is_warning}{printable(text)}", file=sys.stderr, flush=True)

    try:
        with warnings.catch_warnings(), showing_log(say), doing(VERBS[arguments.verb], _bar_is_shown):
            warnings.showwarning = lambda message, *_, **__: say(str(message), True)
            arguments.run(arguments)
        sys.stdout.flush()
    except BrokenPipeError:
        # Whoever read the output, `head` perhaps, has had enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (ValueError, OSError, ImportError) as error:
        print(f"{name}: error: {printable(' '.join(str(error).split()))}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print(f"{name}: interrupted", file=sys.stderr)
        return 130
    return 0
