import sys

from mccle_ros.cli.main import main

sys.exit(main())
