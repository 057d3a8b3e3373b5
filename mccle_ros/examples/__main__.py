"""`python -m mccle_ros.examples` copies the sample logs, which are made up, into the current folder."""

import argparse
import sys
from pathlib import Path

from mccle_ros.storage.atomic import write_text


def main() -> int:
    argparse.ArgumentParser(prog="python -m mccle_ros.examples", description=__doc__).parse_args()
    for sample in sorted(Path(__file__).parent.glob("*.csv")):
        copy = Path(sample.name)
        if copy.exists():
            print(f"Kept {copy}, which is there already")
            continue
        try:
            write_text(copy, sample.read_text())
        except OSError as error:
            print(f"{copy} could not be written: {error}", file=sys.stderr)
            return 1
        print(f"Wrote {copy}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
