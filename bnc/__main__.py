"""`python -m bnc` is the `bnc` command."""

import sys

from bnc.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
