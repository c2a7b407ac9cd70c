#!/usr/bin/env bash
# Install sketchsc and its development tools into .venv and run the tests. Arguments go to pytest.
set -euo pipefail
. "$(dirname "$0")/setup.sh" dev
python -m pytest --numprocesses=auto --maxprocesses=4 --dist=loadfile "$@"
