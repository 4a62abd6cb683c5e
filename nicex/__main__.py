"""``python -m nicex``."""

import sys

from nicex._cli import main

if __name__ == "__main__":
    sys.exit(main())
