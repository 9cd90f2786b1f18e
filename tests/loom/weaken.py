#!/usr/bin/env python3
"""Shows that the loom models bite.

In a copy of the checkout, every memory ordering and `unsafe` block of the engine gets a number.
One run of the models says which of them are reached. Then each Acquire and Release is made
Relaxed in turn, and some model must fail. Exits with 1 if anything is missed.
"""

import json
import os
import re
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
COPY = ROOT / "target" / "weaken" / "checkout"
REACHED = COPY.parent / "reached"
POINT = re.compile(r"\b(Acquire|Release|AcqRel|SeqCst|Relaxed)\b|\bunsafe \{")
# Caches the number of cores, for spins that loom leaves out.
SKIPPED = {"backoff.rs"}

PROBE = """
pub(crate) fn reached(point: usize) {
    use std::io::Write;
    use std::sync::atomic::{AtomicBool, Ordering};
    static SEEN: [AtomicBool; 1024] = [const { AtomicBool::new(false) }; 1024];
    if !SEEN[point].swap(true, Ordering::Relaxed) {
        let path = std::env::var("REACHED").unwrap();
        let mut log = std::fs::File::options().append(true).create(true).open(path).unwrap();
        log.write_all(format!("{point}\\n").as_bytes()).unwrap();
    }
}

pub(crate) fn probe(point: usize, order: std::sync::atomic::Ordering) -> std::sync::atomic::Ordering {
    static WEAK: std::sync::LazyLock<usize> =
        std::sync::LazyLock::new(|| std::env::var("WEAKEN").unwrap().parse().unwrap());
    reached(point);
    if point == *WEAK { std::sync::atomic::Ordering::Relaxed } else { order }
}
"""


@dataclass
class Point:
    number: int
    place: str
    ordering: str | None


def instrument(path: Path, points: list[Point]) -> None:
    lines = path.read_text().splitlines()
    for index, line in enumerate(lines):
        if line == "#[cfg(test)]":
            break
        if line.lstrip().startswith(("//", "use ")):
            continue

        def number(found: re.Match[str]) -> str:
            point = Point(len(points) + 1, f"{path.relative_to(COPY)}:{index + 1}", found[1])
            points.append(point)
            if point.ordering:
                return f"crate::sync::probe({point.number}, {point.ordering})"
            return f"unsafe {{ crate::sync::reached({point.number});"

        lines[index] = POINT.sub(number, line)
    path.write_text("\n".join(lines) + "\n")


def build() -> str:
    command = "cargo test --release --features loom --test loom --no-run --message-format json"
    flags = {"RUSTFLAGS": "--cfg loom", "CARGO_TARGET_DIR": str(COPY.parent / "target")}
    output = subprocess.check_output(command.split(), cwd=COPY, env=os.environ | flags, text=True)
    programs = [json.loads(line).get("executable") for line in output.splitlines()]
    return str(next(program for program in programs if program))


def first_failure(models: str, weakened: int) -> str | None:
    env = os.environ | {"WEAKEN": str(weakened), "REACHED": str(REACHED)}
    listed = subprocess.check_output([models, "--list", "--format", "terse"], text=True)
    for name in (line.removesuffix(": test") for line in listed.splitlines()):
        if subprocess.run([models, "--exact", name], env=env, capture_output=True).returncode:
            return name
    return None


def main() -> int:
    shutil.rmtree(COPY, ignore_errors=True)
    shutil.copytree(ROOT, COPY, ignore=shutil.ignore_patterns("target", ".git"))
    REACHED.unlink(missing_ok=True)
    engine = COPY / "join-core" / "src"
    points: list[Point] = []
    for path in sorted(engine.rglob("*.rs")):
        if path.name not in SKIPPED:
            instrument(path, points)
    with (engine / "sync.rs").open("a") as shim:
        shim.write(PROBE)

    models = build()
    if failed := first_failure(models, 0):
        sys.exit(f"{failed} fails with nothing weakened")
    reached = {int(number) for number in REACHED.read_text().split()}
    missed = 0
    for point in points:
        what = f"{point.place} {point.ordering or 'unsafe'}"
        if point.number not in reached:
            print(f"{what}: NOT REACHED", flush=True)
            missed += 1
        elif point.ordering not in (None, "Relaxed"):
            failed = first_failure(models, point.number)
            print(f"{what}: {failed or 'NO MODEL FAILS'}", flush=True)
            missed += failed is None
    print(f"{len(points)} orderings and unsafe blocks, {missed} missed")
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
