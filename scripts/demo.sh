#!/usr/bin/env bash
# Install sketchsc into .venv and run its demo. Arguments go to `sketchsc demo`.
set -euo pipefail
. "$(dirname "$0")/setup.sh" ""
sketchsc demo "$@"
