"""Runs jobs in turn as whole processes, and takes their time, memory and reads of the disk."""

import os
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

REPEATS = int(os.environ.get("REPEATS", "7"))
# A job is run only once if it takes over QUICK seconds, and over CLOSE times as long as its rival.
QUICK = 10
CLOSE = 5


@dataclass(frozen=True)
class Cost:
    seconds: float
    mebibytes: float
    cpu_seconds: float
    disk_bytes: int

    def __str__(self) -> str:
        return f"{self.seconds:7.2f} s {self.mebibytes:6.0f} MiB"


@dataclass(frozen=True)
class Job:
    command: list[str]
    folder: Path


def cost_of(job: Job) -> Cost:
    """Wall time and peak resident memory of one run."""
    command, folder = job.command, job.folder
    (folder / "stack.fits").unlink(missing_ok=True)
    os.sync()  # Or this run waits for the disk to take what the last one wrote.
    with open(folder / "log.txt", "w") as log:
        start = time.perf_counter()
        process = subprocess.Popen(command, cwd=folder, stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
    if status != 0:
        sys.exit(f"{command[0]} failed; see {folder / 'log.txt'}")
    return Cost(
        seconds, usage.ru_maxrss / 1024, usage.ru_utime + usage.ru_stime, 512 * usage.ru_inblock
    )


def median(costs: Sequence[Cost]) -> Cost:
    """The median times, and the highest peak."""
    seconds, peak = statistics.median(c.seconds for c in costs), max(c.mebibytes for c in costs)
    cpu_seconds = statistics.median(c.cpu_seconds for c in costs)
    return Cost(seconds, peak, cpu_seconds, max(c.disk_bytes for c in costs))


def in_turn(*jobs: Job) -> list[Cost]:
    """The cost of each job. They take turns, so that a busy minute slows all of them alike."""
    costs = [[cost_of(job)] for job in jobs]
    limit = max(QUICK, CLOSE * min(own[0].seconds for own in costs))
    for _ in range(REPEATS - 1):
        for job, own in zip(jobs, costs):
            if own[0].seconds < limit:
                own.append(cost_of(job))
    return [median(own) for own in costs]


@dataclass(frozen=True)
class Bench:
    program: str
    work: Path
    baseline: str | None

    def night(self, frames: int = 32, size: int | str = 4096, *options: str) -> list[Path]:
        """The files of a simulated night, read once so that they are in the cache."""
        folder = self.work / "_".join([f"{frames}x{size}", *(o.strip("-") for o in options)])
        if not (folder / "truth.json").exists():
            shape = ["--frames", str(frames), "--size", str(size)]
            command = [self.program, "simulate", str(folder), "--force", *shape, *options]
            subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        files = sorted(folder.glob("*.fits"))
        subprocess.run(["cat", *files], check=True, stdout=subprocess.DEVNULL)
        return files

    def scratch(self, name: str) -> Path:
        folder = self.work / "run" / name
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        return folder

    def coadd(self, files: list[Path], *settings: str, program: str | None = None) -> Job:
        options = [word for setting in settings for word in ("--set", setting)]
        command = [program or self.program, "stack", *map(str, files), "-o", "stack.fits", *options]
        return Job(command, self.scratch("baseline" if program else "coadd"))


def generate(module: str, call: str) -> None:
    """Calls a function of a script in a process of its own, or each job's peak would start high."""
    code = f"from pathlib import PosixPath; import {module}; {module}.{call}"
    subprocess.run([sys.executable, "-c", code], check=True, cwd=Path(__file__).parent)


def compare(what: str, more: Job, less: Job) -> None:
    first, second = in_turn(more, less)
    ratio, cpu_ratio = first.seconds / second.seconds, first.cpu_seconds / second.cpu_seconds
    print(f"{what:44}{first} /{second} = {ratio:.2f}, in CPU {cpu_ratio:.2f}", flush=True)
