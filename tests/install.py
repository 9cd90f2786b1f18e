#!/usr/bin/env python3
"""Installs the library as a new user would.

It packages the crates, and runs the README's first program in two new projects outside the
checkout: one on the packages, and one on a git URL. Its arguments go to `cargo package`.
"""

import json
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
RUNTIMES = {"tokio", "async-std", "smol", "async-executor", "futures-executor"}


@dataclass
class Crate:
    name: str
    version: str

    def stem(self) -> str:
        return f"{self.name}-{self.version}"


def run(directory: Path, *command: str) -> str:
    return subprocess.check_output(command, cwd=directory, text=True, timeout=900)


def package(into: Path) -> list[Crate]:
    """Packages every crate that can be published, and unpacks it."""
    metadata = json.loads(run(ROOT, "cargo", "metadata", "--no-deps", "--format-version=1"))
    crates = [Crate(p["name"], p["version"]) for p in metadata["packages"] if p["publish"] != []]
    chosen = [f"--package={crate.name}" for crate in crates]
    run(ROOT, "cargo", "package", "--allow-dirty", *chosen, *sys.argv[1:])
    for crate in crates:
        path = Path(metadata["target_directory"], "package", f"{crate.stem()}.crate")
        with tarfile.open(path) as archive:
            archive.extractall(into)
        for needed in ("LICENSE-MIT", "LICENSE-APACHE", "README.md"):
            assert (into / crate.stem() / needed).stat().st_size > 500, f"{crate.name}: {needed}"
    return crates


def commit(into: Path) -> None:
    """Makes a repository of the checkout as it stands."""
    shutil.copytree(ROOT, into, symlinks=True, ignore=shutil.ignore_patterns("target", ".git"))
    run(into, "git", "init", "--quiet")
    run(into, "git", "add", "--all")
    identity = ("-c", "user.name=test", "-c", "user.email=test@example.invalid")
    run(into, "git", *identity, "-c", "commit.gpgsign=false", "commit", "--quiet", "--message=All")


def try_out(project: Path, dependencies: str) -> None:
    program = re.search(r"```rust\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
    assert program
    run(project.parent, "cargo", "new", "--quiet", "--vcs=none", project.name)
    (project / "src" / "main.rs").write_text(program[1])
    with (project / "Cargo.toml").open("a") as manifest:
        manifest.write(dependencies)
    used = set(run(project, "cargo", "tree", "--prefix=none").split())
    assert "join-core" in used and not used & RUNTIMES, used
    start = time.monotonic()
    output = run(project, "cargo", "run", "--quiet", "--target-dir=target")
    assert output == "removed 4\n", output
    print(f"{project.name}: built from nothing and ran in {time.monotonic() - start:.1f} s")


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        crates = package(scratch)
        patches = "".join(f'{c.name} = {{ path = "../{c.stem()}" }}\n' for c in crates)
        wanted = f'join-calculus = "{crates[0].version}"\n'
        try_out(scratch / "on-packages", f"{wanted}[patch.crates-io]\n{patches}")
        repository = scratch / "repository"
        commit(repository)
        try_out(scratch / "on-git", f'join-calculus = {{ git = "{repository.as_uri()}" }}\n')


if __name__ == "__main__":
    main()
