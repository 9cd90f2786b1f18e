#!/usr/bin/env bash
# Runs the stress test under AddressSanitizer and ThreadSanitizer. Both are unstable options, whose
# runtimes ship with the stable toolchain for x86-64 Linux.
set -euo pipefail
cd "$(dirname "$0")/.."

export RUSTC_BOOTSTRAP=1
for sanitizer in ${1:-address thread}; do
    RUSTFLAGS="-Zsanitizer=$sanitizer -Cunsafe-allow-abi-mismatch=sanitizer" \
        CARGO_TARGET_DIR="target/$sanitizer" \
        cargo test --release --target x86_64-unknown-linux-gnu --test stress
done
