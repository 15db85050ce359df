#!/bin/bash
# Installs the last commit with cargo, packs and unpacks a release archive, and runs the main job
# with each, outside the checkout.
#
# Usage: scripts/check-install.sh [--debug]    which reuses what the tests compiled
set -euo pipefail

checkout=$(realpath "$(dirname "$0")/..")
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

# The checkout's target folder saves compiling the dependencies again. There cargo would also reuse
# the crates of an earlier commit from the same address, so each check has an address of its own.
git clone --quiet --bare "$checkout" source.git
cargo install --locked --git "file://$work/source.git" --root installed "$@" \
    --target-dir "${CARGO_TARGET_DIR:-$checkout/target}"
mkdir unpacked
tar --extract --file "$("$checkout/scripts/release.sh" installed/bin/coadd)" \
    --directory unpacked --strip-components=1
test -s unpacked/share/man/man1/coadd.1
bash -n unpacked/share/bash-completion/completions/coadd

for prefix in installed unpacked; do
    mkdir "$prefix/night"
    (
        cd "$prefix/night"
        ../bin/coadd simulate raw
        ../bin/coadd init raw >pipeline.toml
        ../bin/coadd run pipeline.toml
        test -s out/field_R.fits
        test -s out/index.html
    )
done
echo "both installations run the main job"
