#!/bin/bash
# Builds the wheel of astro-coadd in dist/, and prints its path. It serves Python 3.10 and later, on
# systems whose C library is no older than this one's.
#
# Usage: scripts/build-wheel.sh [--debug]
set -euo pipefail

cd "$(dirname "$0")/.."
[[ ${1:-} == --debug ]] && profile=dev || profile=release
staging=$(mktemp -d)
trap 'rm -rf "$staging"' EXIT

if ! command -v maturin >/dev/null; then
    python3 -m venv "$staging/tools"
    PATH=$staging/tools/bin:$PATH
    pip install --quiet 'maturin>=1.9.4,<2' >&2
fi
maturin build --manifest-path crates/coadd-py/Cargo.toml --profile "$profile" --out "$staging" >&2

mkdir -p dist
for wheel in "$staging"/*.whl; do
    mv "$wheel" dist
    (cd dist && sha256sum "${wheel##*/}" >"${wheel##*/}.sha256")
    echo "$PWD/dist/${wheel##*/}"
done
