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

# A copy of the checkout's build saves compiling the dependencies again. Our own crates must go:
# cargo would take them for those of the commit, whatever they were built from.
[[ ${1:-} == --debug ]] && profile=debug || profile=release
built=${CARGO_TARGET_DIR:-$checkout/target}/$profile
mkdir -p "target/$profile"
if [[ -d $built/deps ]]; then
    cp --archive --reflink=auto "$built"/{.fingerprint,build,deps} "target/$profile"
fi
for crate in "$checkout"/crates/*; do
    rm -rf "target/$profile/.fingerprint/${crate##*/}"-*
done
cargo install --locked --git "file://$checkout" --root installed --target-dir target "$@"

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
