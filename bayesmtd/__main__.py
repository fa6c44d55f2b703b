"""``python -m bayesmtd``."""

import sys

from bayesmtd.cli import main

sys.exit(main())
