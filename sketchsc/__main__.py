"""The entry point of ``sketchsc`` and ``python -m sketchsc``."""

import gc
import sys


def program() -> int:
    """Run the command as a process of its own, and return its exit status."""
    # The libraries load as many lasting objects, which the collector would scan again and again.
    gc.set_threshold(100_000)
    from sketchsc.cli import main

    status = main()
    gc.freeze()  # Nor need it scan them once more on the way out.
    return status


if __name__ == "__main__":
    sys.exit(program())
