"""`python -m capgauge_host` is the `capgauge` program."""

import sys

from capgauge_host.cli import main

sys.exit(main())
