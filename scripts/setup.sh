# Sourced by the other scripts: makes .venv, installs the package with the extras in $1, activates it.
cd "$(dirname "${BASH_SOURCE[0]}")/.."
[ -x .venv/bin/python ] || "${PYTHON:-python3}" -m venv .venv
. .venv/bin/activate
stamp=".venv/installed-${1:-base}"
if ! cmp -s pyproject.toml "$stamp"; then
    echo "Installing sketchsc into .venv ..." >&2
    python -m pip install --quiet --editable ".${1:+[$1]}"
    cp pyproject.toml "$stamp"
fi
