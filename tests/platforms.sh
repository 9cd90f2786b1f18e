#!/usr/bin/env bash
# Checks what the README says of compilers and platforms. With arguments, it runs only those checks.
#
# It needs x86-64 Linux with rustup, Node and a C compiler that can link 32-bit programs (Debian's
# `gcc-multilib`). An old Rust comes from rustup or, failing that, from conda-forge by `micromamba`.
set -euo pipefail
cd "$(dirname "$0")/.."
export CARGO_TARGET_DIR="$PWD/target/platforms"
features=rayon,tokio,tracing

# with_rust MANIFEST COMMAND...: runs the command on the oldest Rust that the manifest allows.
with_rust() {
    local version home
    version=$(sed -n 's/^rust-version = "\(.*\)"/\1.0/p' "$1")
    home="$CARGO_TARGET_DIR/rust-$version"
    shift
    if [ ! -x "$home/bin/cargo" ] && rustup toolchain install --profile minimal --no-self-update "$version"; then
        rustup run "$version" "$@"
    else
        [ -x "$home/bin/cargo" ] || micromamba create --quiet --yes --prefix "$home" --channel conda-forge "rust=$version"
        PATH="$home/bin:$PATH" "$@"
    fi
}

# The wording of compile errors is tested only on the current compiler.
oldest_rust() {
    with_rust Cargo.toml cargo test --quiet -- --exact --skip errors
    with_rust Cargo.toml cargo check --quiet --features "$features"
    with_rust join-nats/Cargo.toml cargo test --quiet -p join-nats
    with_rust join-nats/Cargo.toml cargo check --quiet --features nats --example remote_shop
}

# Builds a copy of the published crates with each dependency at its stated lower bound.
oldest_dependencies() {
    local copy="$CARGO_TARGET_DIR/lower-bounds"
    rm -rf "$copy"
    mkdir -p "$copy"
    cp -r Cargo.toml README.md docs examples src join-core join-macros join-nats "$copy"
    sed -i -e '/^\(default-\)\?members/d' -e '/^\[.*dev-dependencies\]/,/^$/d' -e '/^\[\[test\]\]/,/^$/d' \
        "$copy"/Cargo.toml "$copy"/join-*/Cargo.toml
    (
        cd "$copy"
        # Only the choice of versions is unstable.
        RUSTC_BOOTSTRAP=1 cargo generate-lockfile --quiet -Z direct-minimal-versions
        cargo check --quiet --locked --all-features
        RUSTFLAGS="--cfg loom" cargo check --quiet --locked --features loom
    )
}

# `nats` is left out, since its TLS needs each system's own C compiler.
windows_and_macos() {
    for target in x86_64-pc-windows-msvc aarch64-apple-darwin; do
        rustup target add "$target"
        cargo check --quiet --target "$target" --features "$features" --lib --examples --test behaviour
    done
}

linux_32_bit() {
    rustup target add i686-unknown-linux-gnu
    cargo test --quiet --target i686-unknown-linux-gnu -p join-calculus -p join-core -p join-model \
        --lib --test behaviour --test examples --test stress
}

webassembly() {
    local target=wasm32-unknown-unknown
    rustup target add "$target"
    cargo build --quiet --target "$target" -p join-wasm-tests
    node --eval '
        const code = new WebAssembly.Module(fs.readFileSync(process.argv[1]));
        process.exit(new WebAssembly.Instance(code).exports.main());
    ' "$CARGO_TARGET_DIR/$target/debug/join-wasm-tests.wasm"
}

[ $# -gt 0 ] || set -- oldest_rust oldest_dependencies windows_and_macos linux_32_bit webassembly
for check in "$@"; do
    echo "== $check"
    "$check"
done
