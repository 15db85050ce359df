"""Times coadd and each installed peer as whole processes, and prints ratios and peak memory.

    python scripts/benchmark.py WORK_FOLDER [peers] [scaling] [formats] [memory]

The frames are made in WORK_FOLDER on first use; all parts together need about 25 GB there.
Peers: pip install astropy ccdproc imcombiners seiza; apt install gnuastro siril swarp libcfitsio-bin
"""

import argparse
import os
import shutil
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import peers

REPEATS = 5
# A peer that takes longer than this many seconds is run only once.
QUICK = 15
MOVING = ("--dither", "20", "--rotation", "0.3", "--wcs")


@dataclass(frozen=True)
class Cost:
    seconds: float
    mebibytes: float

    def __str__(self) -> str:
        return f"{self.seconds:7.2f} s {self.mebibytes:6.0f} MiB"


def cost_of(command: list[str], folder: Path) -> Cost:
    """Wall time and peak resident memory of one run in `folder`."""
    (folder / "stack.fits").unlink(missing_ok=True)
    os.sync()  # Or this run waits for the disk to take what the last one wrote.
    with open(folder / "log.txt", "w") as log:
        start = time.perf_counter()
        process = subprocess.Popen(command, cwd=folder, stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
    if status != 0:
        sys.exit(f"{command[0]} failed; see {folder / 'log.txt'}")
    return Cost(seconds, usage.ru_maxrss / 1024)


def median_cost(command: list[str], folder: Path, repeats: int = REPEATS) -> Cost:
    costs = sorted((cost_of(command, folder) for _ in range(repeats)), key=lambda c: c.seconds)
    return Cost(costs[repeats // 2].seconds, max(cost.mebibytes for cost in costs))


@dataclass(frozen=True)
class Bench:
    program: str
    work: Path

    def night(self, frames: int = 32, size: int = 4096, *options: str) -> list[Path]:
        """The files of a simulated night, read once so that they are in the cache."""
        folder = self.work / "_".join([f"{frames}x{size}", *(o.strip("-") for o in options)])
        if not (folder / "truth.json").exists():
            shape = ["--frames", str(frames), "--size", str(size)]
            command = [self.program, "simulate", str(folder), "--force", *shape, *options]
            subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        files = sorted(folder.glob("*.fits"))
        subprocess.run(["cat", *files], check=True, stdout=subprocess.DEVNULL)
        return files

    def scratch(self) -> Path:
        folder = self.work / "run"
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        return folder

    def coadd(self, files: list[Path], *settings: str) -> Cost:
        options = [word for setting in settings for word in ("--set", setting)]
        command = [self.program, "stack", *map(str, files), "-o", "stack.fits", *options]
        return median_cost(command, self.scratch())


def against_peers(bench: Bench) -> None:
    for title, options in [("registered", ()), ("with registration", MOVING)]:
        files = bench.night(32, 4096, *options)
        own = bench.coadd(files)
        print(f"32 frames of 4096x4096, {title}\n  {'coadd':12}{own}")
        for name, prepare in peers.installed(registers=bool(options)).items():
            folder = bench.scratch()
            command = prepare(bench.night(32, 4096, *options), folder)
            cost = cost_of(command, folder)
            if cost.seconds < QUICK:
                cost = median_cost(command, folder)
            print(f"  {name:12}{cost} {cost.seconds / own.seconds:6.1f} times as long")


def scaling(bench: Bench) -> None:
    def compare(what: str, more: Cost, less: Cost) -> None:
        print(f"{what:52}{more} /{less} = {more.seconds / less.seconds:.2f}")

    many, few = (bench.night(frames, 2048) for frames in (300, 30))
    compare("300 frames of 2048x2048 over 30", bench.coadd(many), bench.coadd(few))
    large, small = (bench.night(32, size) for size in (4096, 1295))
    compare("32 frames of 4096x4096 over 1295x1295", bench.coadd(large), bench.coadd(small))
    for title, options in [("registered", ()), ("with registration", MOVING)]:
        files = bench.night(32, 4096, *options)
        one, two = (bench.coadd(files, f"run.threads={count}") for count in (1, 2))
        compare(f"one thread over two, {title}", one, two)


def formats(bench: Bench) -> None:
    print(f"{'32-bit floats':20}{bench.coadd(bench.night())}")
    integers = bench.night(32, 4096, "--16-bit")
    print(f"{'16-bit integers':20}{bench.coadd(integers)}")
    packed = [file.with_suffix(".fits.fz") for file in integers]
    if not packed[-1].exists():
        subprocess.run(["fpack", *integers], check=True)
    print(f"{'the same, Rice':20}{bench.coadd(packed)}")
    unpack = ["sh", "-c", 'for file; do funpack -S "$file"; done > /dev/null', "sh"]
    print(f"{'funpack of those':20}{median_cost([*unpack, *map(str, packed)], bench.scratch(), 1)}")


def memory(bench: Bench) -> None:
    for frames, size, options in [(32, 4096, ()), (32, 4096, MOVING), (300, 2048, ())]:
        cost = bench.coadd(bench.night(frames, size, *options), "run.memory=256MiB")
        print(f"256 MiB, {frames:3} frames of {size}x{size} {'moving' if options else '':7}{cost}")
    for frames in (10, 40):
        cost = bench.coadd(bench.night(300, 2048)[:frames], "run.memory=80MiB")
        print(f" 80 MiB, {frames:3} frames of 2048x2048 {'':7}{cost}")


def main() -> None:
    parts = {"peers": against_peers, "scaling": scaling, "formats": formats, "memory": memory}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("work", type=Path, help="the folder for frames and results")
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; all by default")
    parser.add_argument("--program", type=Path, help="the coadd to time; by default it is built")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}")
    root = Path(__file__).resolve().parent.parent
    if not arguments.program:
        subprocess.run(["cargo", "build", "--release", "--locked"], cwd=root, check=True)
    program = arguments.program or root / "target/release/coadd"
    for part in arguments.parts or parts:
        parts[part](Bench(str(program.resolve()), arguments.work.resolve()))


if __name__ == "__main__":
    main()
