#!/usr/bin/env bash
# Runs the stress test under AddressSanitizer and ThreadSanitizer. Both are unstable options, whose
# runtimes ship with the stable toolchain for x86-64 Linux.
set -euo pipefail
cd "$(dirname "$0")/.."
export RUSTC_BOOTSTRAP=1

# stress SANITIZER [RUSTC FLAGS]
stress() {
    RUSTFLAGS="-Zsanitizer=$1 -Cunsafe-allow-abi-mismatch=sanitizer ${2:-}" CARGO_TARGET_DIR="target/$1" \
        cargo test --release --target x86_64-unknown-linux-gnu --test stress -- --test-threads 1
}

# The name that the linker knows a function of the standard library by.
symbol() {
    readelf -sW "$(rustc --print target-libdir)"/libstd-*.rlib |
        awk -v name="futex.*$1\$" '$4 == "FUNC" && $5 == "GLOBAL" && $8 ~ name { print $8 }'
}

stress address

lock=$(symbol Mutex14lock_contended) wait=$(symbol Condvar4wait) timed=$(symbol Condvar12wait_timeout)
mkdir -p target/thread
cc -O2 -fPIC -c tests/support/tsan_shim.c -o target/thread/shim.o -DLOCK="\"$lock\"" -DWAIT="\"$wait\"" -DTIMED="\"$timed\""
flags="-Clink-arg=$PWD/target/thread/shim.o"
for name in "$lock" "$wait" "$timed" __tsan_atomic64_{fetch_sub,compare_exchange_val} __tsan_atomic_thread_fence; do
    flags+=" -Clink-arg=-Wl,--wrap=$name"
done
TSAN_OPTIONS="suppressions=$PWD/tests/support/tsan_suppressions.txt" stress thread "$flags"
