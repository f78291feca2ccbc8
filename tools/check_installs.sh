#!/usr/bin/env bash
# Installs soccore into a new environment outside the checkout by each route (wheel, sdist, git; or
# those named as arguments), and runs the README's examples there. Each route compiles the library.
# The git route takes the last commit, and the others the working tree.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
python=${PYTHON:-python3}
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
unset PYTHONPATH
export PIP_DISABLE_PIP_VERSION_CHECK=1 MPLBACKEND=Agg
cd "$work"

"$python" -m venv builder
builder/bin/pip install --quiet build
builder/bin/python -m build --sdist --outdir dist "$root" >build.log 2>&1 || { cat build.log; exit 1; }

for route in ${*:-wheel sdist git}; do
  echo "== $route"
  case $route in
    wheel)
      builder/bin/pip wheel --quiet --no-deps --no-cache-dir --wheel-dir dist dist/*.tar.gz
      source=$(echo dist/*.whl)
      ;;
    sdist) source=$(echo dist/*.tar.gz) ;;
    git) source=git+file://$root@$(git -C "$root" rev-parse HEAD) ;;
    *) echo "unknown route $route: expected wheel, sdist or git" >&2; exit 2 ;;
  esac
  "$python" -m venv "$route"
  "$route/bin/pip" install --quiet "$source"
  # These run before any extra is installed, on NumPy and SciPy alone.
  "$route/bin/soccore" info
  "$route/bin/soccore" solve "$root/tests/data/conic_v1.npz"
  "$route/bin/python" "$root/examples/demo.py"
  "$route/bin/pip" install --quiet cvxpy matplotlib
  "$route/bin/python" "$root/tests/pages.py" "$root/README.md"
done
echo "Every route works."
