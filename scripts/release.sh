#!/bin/bash
# Builds dist/coadd-VERSION-TARGET.tar.gz, which unpacks over a prefix such as /usr/local, and
# prints its path. Where there is Python, it builds the wheel beside it.
#
# Usage: scripts/release.sh [PATH/TO/coadd]    packs that binary, and builds nothing
set -euo pipefail

binary=${1:+$(realpath "$1")}
cd "$(dirname "$0")/.."
if [[ -z $binary ]]; then
    cargo build --release --locked --package coadd-cli
    binary=${CARGO_TARGET_DIR:-target}/release/coadd
    if command -v python3 >/dev/null; then
        scripts/build-wheel.sh >&2
    else
        echo "no wheel is built: there is no python3" >&2
    fi
fi

version=$("$binary" --version)
name=coadd-${version##* }-$(rustc -vV | sed -n 's/^host: //p')
staging=$(mktemp -d)
trap 'rm -rf "$staging"' EXIT
share=$staging/$name/share

mkdir -p dist "$staging/$name/bin" \
    "$share"/{doc/coadd,bash-completion/completions,zsh/site-functions,fish/vendor_completions.d}
install -m 755 "$binary" "$staging/$name/bin/coadd"
"$binary" man "$share/man/man1"
"$binary" completions bash >"$share/bash-completion/completions/coadd"
"$binary" completions zsh >"$share/zsh/site-functions/_coadd"
"$binary" completions fish >"$share/fish/vendor_completions.d/coadd.fish"
cp -R README.md LICENSE* docs pipeline.toml scripts/slurm-array.sh "$share/doc/coadd"

tar --create --gzip --file "dist/$name.tar.gz" --directory "$staging" --owner=0 --group=0 "$name"
(cd dist && sha256sum "$name.tar.gz" >"$name.tar.gz.sha256")
echo "$PWD/dist/$name.tar.gz"
