"""`python -m syscomb` is the `syscomb` command."""

import sys

from syscomb.cli import main

sys.exit(main())
