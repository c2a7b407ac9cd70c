"""Run the command as ``python -m sketchsc``."""

import sys

from sketchsc.cli import main

if __name__ == "__main__":
    sys.exit(main())
