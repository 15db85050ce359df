#!/bin/bash
# Builds the wheel, runs the main job with it in a fresh environment outside the checkout, and then
# runs the package's tests and checks its types and stubs.
#
# Usage: scripts/check-python.sh [--debug]    without which it also installs the last commit with pip
set -euo pipefail

checkout=$(realpath "$(dirname "$0")/..")
package=$checkout/crates/coadd-py
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

main_job() (
    python3 -m venv "$1"
    cd "$1"
    bin/pip install --quiet "$2"
    bin/coadd simulate raw
    bin/coadd init raw >pipeline.toml
    bin/coadd run pipeline.toml
    mv out by-command
    bin/python -c 'import astro_coadd; astro_coadd.run("pipeline.toml")'
    cmp {by-command,out}/field_R.fits
)

wheel=$("$checkout/scripts/build-wheel.sh" "$@")
main_job wheel "$wheel"
if [[ ${1:-} != --debug ]]; then
    main_job git "git+file://$checkout#subdirectory=crates/coadd-py"
fi

wheel/bin/pip install --quiet ccdproc ipykernel matplotlib mypy photutils pytest
PATH=$work/wheel/bin:$PATH
pytest --quiet "$package"
mypy --config-file "$package/pyproject.toml" "$package/python"
stubtest --mypy-config-file "$package/pyproject.toml" astro_coadd._engine
echo "the wheel runs the main job and passes its tests"
