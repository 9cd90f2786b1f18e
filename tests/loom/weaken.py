#!/usr/bin/env python3
"""Shows that the loom models bite.

In a copy of the checkout, every memory ordering and `unsafe` block of the engine gets a number.
One run of the models says which of them each model reaches. Then each ordering is weakened in
turn, and one of the models that reach it must fail. Exits with 1 if anything is missed.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import time
from dataclasses import dataclass, field
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
COPY = ROOT / "target" / "weaken" / "checkout"
ENGINE = COPY / "join-core" / "src"
REACHED = COPY.parent / "reached"

WEAKER = {
    "Relaxed": [],
    "Acquire": ["Relaxed"],
    "Release": ["Relaxed"],
    "AcqRel": ["Acquire", "Release"],
    "SeqCst": ["AcqRel"],
}

# The first three alternatives pass over text that is not run: comments, strings and imports.
POINT = re.compile(
    r'//[^\n]*|"(?:\\.|[^"\\])*"|\buse\s[^;]*;'
    rf"|(?:\b\w+::)*\b(?P<ordering>{'|'.join(WEAKER)})\b|(?P<block>\bunsafe\s*\{{)"
)
UNIT_TESTS = re.compile(r"^#\[cfg\(test\)\]\nmod \w+ \{", re.MULTILINE)

# Unit tests, which are no part of the library, and the timer thread, which no model has.
SKIPPED = {"store/tests.rs", "site/arrivals/tests.rs", "host/clock/system.rs"}

PROBE = """
pub(crate) fn reached(point: usize) {
    use std::io::Write;
    use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
    static SEEN: [AtomicBool; POINTS] = [const { AtomicBool::new(false) }; POINTS];
    if !SEEN[point].load(Relaxed) {
        SEEN[point].store(true, Relaxed);
        let path = std::env::var("REACHED").unwrap();
        let mut log = std::fs::File::options().append(true).open(path).unwrap();
        log.write_all(format!("{point}\\n").as_bytes()).unwrap();
    }
}

pub(crate) fn probe(point: usize, order: std::sync::atomic::Ordering) -> std::sync::atomic::Ordering {
    use std::sync::atomic::Ordering::{self, AcqRel, Acquire, Relaxed, Release};
    static WEAK: std::sync::LazyLock<Option<(usize, Ordering)>> = std::sync::LazyLock::new(|| {
        let setting = std::env::var("WEAKEN").unwrap();
        let (point, name) = setting.split_once(' ')?;
        let mut orders = [Relaxed, Acquire, Release, AcqRel].into_iter();
        Some((point.parse().unwrap(), orders.find(|order| format!("{order:?}") == name).unwrap()))
    });
    reached(point);
    WEAK.filter(|weak| weak.0 == point).map_or(order, |weak| weak.1)
}
"""


@dataclass
class Point:
    number: int
    place: str
    ordering: str | None
    # The models that reach it, each after the seconds that it takes.
    models: list[tuple[float, str]] = field(default_factory=list)


def instrument(path: Path, points: list[Point]) -> None:
    text = path.read_text()
    tests = UNIT_TESTS.search(text)
    end = tests.start() if tests else len(text)

    def number(found: re.Match[str]) -> str:
        if not (found["ordering"] or found["block"]):
            return found[0]
        line = text.count("\n", 0, found.start()) + 1
        place = f"{path.relative_to(COPY)}:{line}"
        point = Point(len(points), place, found["ordering"])
        points.append(point)
        if point.ordering:
            return f"crate::sync::probe({point.number}, {found[0]})"
        return f"{found[0]} crate::sync::reached({point.number});"

    path.write_text(POINT.sub(number, text[:end]) + text[end:])


def make_copy() -> list[Point]:
    shutil.rmtree(COPY, ignore_errors=True)
    shutil.copytree(ROOT, COPY, ignore=shutil.ignore_patterns("target", ".git"))
    points: list[Point] = []
    for path in sorted(ENGINE.rglob("*.rs")):
        if path.relative_to(ENGINE).as_posix() not in SKIPPED:
            instrument(path, points)
    with (ENGINE / "sync" / "mod.rs").open("a") as module:
        module.write(PROBE.replace("POINTS", str(len(points))))
    return points


def build() -> str:
    command = "cargo test -p join-calculus --release --features loom --test loom --no-run"
    command += " --message-format json-render-diagnostics"
    target = str(COPY.parent / "target")
    env = os.environ | {"RUSTFLAGS": "--cfg loom", "CARGO_TARGET_DIR": target}
    output = subprocess.check_output(command.split(), cwd=COPY, env=env, text=True)
    programs = [json.loads(line).get("executable") for line in output.splitlines()]
    return str(next(program for program in programs if program))


def fails(program: str, model: str, weakened: str = "") -> bool:
    """Runs one model, which leaves the numbers of the points that it reaches in `REACHED`."""
    REACHED.write_text("")
    env = os.environ | {"WEAKEN": weakened, "REACHED": str(REACHED)}
    command = [program, "--exact", model]
    run = subprocess.run(command, env=env, capture_output=True, check=False)
    return run.returncode != 0


def survey(program: str, points: list[Point]) -> None:
    listed = subprocess.check_output([program, "--list", "--format=terse"], text=True)
    for line in listed.splitlines():
        model = line.removesuffix(": test")
        start = time.monotonic()
        if fails(program, model):
            sys.exit(f"{model} fails with nothing weakened")
        seconds = time.monotonic() - start
        for number in REACHED.read_text().split():
            points[int(number)].models.append((seconds, model))


def count_misses(program: str, point: Point) -> int:
    if not point.models:
        print(f"{point.place} {point.ordering or 'unsafe'}: NOT REACHED", flush=True)
        return 1
    missed = 0
    for weaker in WEAKER[point.ordering] if point.ordering else []:
        models = (model for _, model in sorted(point.models))
        setting = f"{point.number} {weaker}"
        failed = next((m for m in models if fails(program, m, setting)), None)
        what = f"{point.place} {point.ordering} as {weaker}"
        print(f"{what}: {failed or 'NO MODEL FAILS'}", flush=True)
        missed += failed is None
    return missed


def main() -> int:
    points = make_copy()
    program = build()
    survey(program, points)
    missed = sum(count_misses(program, point) for point in points)
    print(f"{len(points)} orderings and unsafe blocks, {missed} missed")
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
