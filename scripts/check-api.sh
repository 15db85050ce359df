#!/bin/bash
# Fails if a program written against the last release no longer compiles against the working tree.
# The programs are the release's own binary, tests, benches and pipeline, and a generated one that
# uses every public item.
#
# Usage: scripts/check-api.sh    fastest after `cargo clippy --workspace --all-targets`
set -euo pipefail

released=c0f17d8326d3f304f52b89ea8c213d2623036f0a

checkout=$(realpath "$(dirname "$0")/..")
CARGO_TARGET_DIR=$(realpath --canonicalize-missing "${CARGO_TARGET_DIR:-$checkout/target}")
export CARGO_TARGET_DIR
work=$CARGO_TARGET_DIR/check-api

if ! git -C "$checkout" cat-file -e "$released^{commit}" 2>/dev/null; then
    echo "this clone lacks the released commit $released" >&2
    echo "if it is shallow, run: git fetch --unshallow" >&2
    exit 2
fi
rm -rf "$work"
mkdir -p "$work/surface/src"
git -C "$checkout" archive "$released" | tar --extract --touch --directory "$work"
cd "$work"

# Cargo tells builds apart by their path in the workspace, and a lock file by name and version.
mv crates released
libraries=()
for root in released/*/src/lib.rs; do
    libraries+=("$(basename "${root%/src/lib.rs}")")
done
today() { echo "$1 = { path = \"$checkout/crates/$1\" }"; }

# Today's lock file and profiles make the dependencies those that are built already.
cp "$checkout/Cargo.lock" .
{
    awk '/^\[/ { keep = !/^\[(profile|workspace\.lints)/ } keep' Cargo.toml |
        sed -e 's|^members = .*|members = ["released/*", "surface"]|' \
            -e 's|^version = .*|version = "0.0.0"|' -e 's|"crates/|"released/|'
    awk '/^\[/ { keep = /^\[profile/ } keep' "$checkout/Cargo.toml"
    printf '[workspace.lints.rust]\ndeprecated = "allow"\nunused = "allow"\n'
} >Cargo.toml.new
mv Cargo.toml.new Cargo.toml

# The generated client is a member from the start, so that both steps ask for the same features.
touch surface/src/lib.rs
{
    printf '[package]\nname = "surface"\nedition.workspace = true\n'
    printf '[lints]\nworkspace = true\n[dependencies]\n'
    for library in "${libraries[@]}"; do today "$library"; done
    awk '/^\[/ { keep = /^\[workspace\.dependencies/ }
        keep && /^[a-z]/ && !/path =/ { print $1 ".workspace = true" }' Cargo.toml
} >surface/Cargo.toml

# Rustdoc's JSON is unstable. Only rustdoc is told to allow that, or the dependencies would rebuild.
cat >rustdoc <<'END'
#!/bin/sh
RUSTC_BOOTSTRAP=1 exec rustdoc -Z unstable-options --output-format json --cap-lints allow "$@"
END
chmod +x rustdoc
# With --examples the dev-dependencies' features are on, as they are for the tests.
RUSTDOC=$work/rustdoc cargo doc --quiet --workspace --no-deps --lib --examples
python3 "$checkout/scripts/api_client.py" "$CARGO_TARGET_DIR/doc" "${libraries[@]//-/_}" \
    >surface/src/lib.rs

# From here on, the released code sees only today's libraries.
sed -i "s|path = \"released/|path = \"$checkout/crates/|" Cargo.toml
for library in "${libraries[@]}"; do
    manifest=released/$library/Cargo.toml
    sed -i "0,/^name = .*/s//name = \"released-$library\"/" "$manifest"
    grep -q '^\[dev-dependencies\]' "$manifest" || echo '[dev-dependencies]' >>"$manifest"
    sed -i "/^\[dev-dependencies\]/a $library.workspace = true" "$manifest"
    if [[ $library != pipeline ]]; then
        : >"released/$library/src/lib.rs"
    fi
done
if ! cargo check --quiet --workspace --all-targets --keep-going; then
    echo "code written against ${released:0:7} no longer compiles; the files are in $work" >&2
    exit 1
fi
echo "code written against ${released:0:7} still compiles"
