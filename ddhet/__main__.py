"""`python -m ddhet`."""

import sys

from ddhet.cli.main import main

sys.exit(main())
