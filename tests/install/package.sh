#!/usr/bin/env bash
# Install the wheel, and the committed git URL, each into a clean environment, and use them away
# from the checkout:  ./run tests/install/package.sh
set -euo pipefail
root=$(cd "$(dirname "$0")/../.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

install() {
    python -m venv --without-pip "$1"
    python -m pip --python "$1/bin/python" install --quiet "${@:2}" --constraint "$root/requirements.lock"
    test -f "$1"/lib/python*/site-packages/gibbsfht/py.typed
    "$1/bin/gibbsfht" init "$1 project"
}
python -m pip wheel --quiet --no-deps --no-build-isolation --wheel-dir dist "$root"
install git "git+file://$root" --no-compile &
from_git=$!
install wheel "$(echo dist/gibbsfht-*.whl)[arviz,slurm]"
wait "$from_git"

# From here on nothing of the checkout is on the path.
export PATH=$work/wheel/bin:/usr/bin:/bin
unset VIRTUAL_ENV
(cd "git project" && ../git/bin/snakemake --dry-run >/dev/null)
cd "wheel project"
python "$root/tests/install/manual.py"
echo "package: the wheel and the git URL install, and the README, tutorials and recipes ran from the wheel"
