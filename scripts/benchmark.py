"""Times coadd and each installed peer as whole processes, and prints ratios and peak memory.

    python scripts/benchmark.py WORK_FOLDER [PART...]

The frames are made in WORK_FOLDER on first use; all parts together need about 40 GB there.
Peers: pip install astropy ccdproc imcombiners seiza; apt install gnuastro siril swarp libcfitsio-bin
The part called python needs: pip install ./crates/coadd-py
"""

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import peers

REPEATS = 7
# A job is run only once if it takes over QUICK seconds, and over CLOSE times as long as its rival.
QUICK = 15
CLOSE = 8
BLOCK = 2880
MOVING = ("--dither", "20", "--rotation", "0.3", "--wcs")


@dataclass(frozen=True)
class Cost:
    seconds: float
    mebibytes: float
    cpu_seconds: float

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
    return Cost(seconds, usage.ru_maxrss / 1024, usage.ru_utime + usage.ru_stime)


def median(costs: Sequence[Cost]) -> Cost:
    """The median times, and the highest peak."""
    seconds, peak = statistics.median(c.seconds for c in costs), max(c.mebibytes for c in costs)
    return Cost(seconds, peak, statistics.median(c.cpu_seconds for c in costs))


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

    def scratch(self, name: str) -> Path:
        folder = self.work / "run" / name
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        return folder

    def coadd(self, files: list[Path], *settings: str) -> Job:
        options = [word for setting in settings for word in ("--set", setting)]
        command = [self.program, "stack", *map(str, files), "-o", "stack.fits", *options]
        return Job(command, self.scratch("coadd"))


def generate(module: str, call: str) -> None:
    """Calls a function of a script in a process of its own, or each job's peak would start high."""
    code = f"from pathlib import PosixPath; import {module}; {module}.{call}"
    subprocess.run([sys.executable, "-c", code], check=True, cwd=Path(__file__).parent)


def compare(what: str, more: Job, less: Job) -> None:
    first, second = in_turn(more, less)
    ratio, cpu_ratio = first.seconds / second.seconds, first.cpu_seconds / second.cpu_seconds
    print(f"{what:44}{first} /{second} = {ratio:.2f}, in CPU {cpu_ratio:.2f}", flush=True)


def against_peers(bench: Bench) -> None:
    for title, options in [("registered", ()), ("with registration", MOVING)]:
        print(f"32 frames of 4096x4096, {title}")
        for name, prepare in peers.installed(registers=bool(options)).items():
            files, folder = bench.night(32, 4096, *options), bench.scratch("peer")
            compare(f"  {name} over coadd", Job(prepare(files, folder), folder), bench.coadd(files))


def scaling(bench: Bench) -> None:
    many, few = (bench.night(frames, 2048) for frames in (300, 30))
    compare("300 frames of 2048x2048 over 30", bench.coadd(many), bench.coadd(few))
    large, small = (bench.night(32, size) for size in (4096, 1295))
    compare("32 frames of 4096x4096 over 1295x1295", bench.coadd(large), bench.coadd(small))
    for title, options in [("registered", ()), ("with registration", MOVING)]:
        files = bench.night(32, 4096, *options)
        one, two = (bench.coadd(files, f"run.threads={count}") for count in (1, 2))
        compare(f"one thread over two, {title}", one, two)


def formats(bench: Bench) -> None:
    integers = bench.night(32, 4096, "--16-bit")
    compare("16-bit integers over 32-bit floats", bench.coadd(integers), bench.coadd(bench.night()))
    packed = [file.with_suffix(".fits.fz") for file in integers]
    if not packed[-1].exists():
        subprocess.run(["fpack", *integers], check=True)
    unpack = ["sh", "-c", 'for file; do funpack -S "$file"; done > /dev/null', "sh"]
    funpack = Job([*unpack, *map(str, packed)], bench.scratch("peer"))
    compare("the same in Rice over funpack alone", bench.coadd(packed), funpack)


def memory(bench: Bench) -> None:
    def show(limit: str, what: str, files: list[Path]) -> None:
        (cost,) = in_turn(bench.coadd(files, f"run.memory={limit}"))
        print(f"{f'{limit}, {len(files)} frames of {what}':44}{cost}", flush=True)

    show("256MiB", "4096x4096", bench.night())
    show("256MiB", "4096x4096, moving", bench.night(32, 4096, *MOVING))
    for limit, frames in [("256MiB", 300), ("80MiB", 10), ("80MiB", 40)]:
        show(limit, "2048x2048", bench.night(300, 2048)[:frames])


def write_library(folder: Path, size: int) -> None:
    """500 nights of 40 biases, darks and flats, with 150 cards each and no pixels on the disk."""
    for night in range(500):
        day = date(2026, 1, 10) - timedelta(days=night)
        (folder / str(day)).mkdir(parents=True, exist_ok=True)
        for index, kind in enumerate(["BIAS"] * 10 + ["DARK"] * 10 + ["FLAT"] * 20):
            cards: dict[str, object] = {"SIMPLE": "T", "BITPIX": 16, "NAXIS": 2}
            cards |= {"NAXIS1": size, "NAXIS2": size, "IMAGETYP": f"'{kind}'"}
            cards |= {"DATE-OBS": f"'{day}T18:{index:02}:00'", "FILTER": f"'{'BVRI'[index % 4]}'"}
            cards |= {"EXPTIME": 60 * (kind == "DARK")} | {f"CARD{k}": k for k in range(141)}
            header = "".join(f"{key:8}= {value:>20}".ljust(80) for key, value in cards.items())
            with open(folder / str(day) / f"{index:02}.fits", "wb") as file:
                file.write((header + "END").ljust(5 * BLOCK).encode())
                file.truncate((5 + -(-2 * size * size // BLOCK)) * BLOCK)


def library(bench: Bench) -> None:
    lights, frames = bench.night(300, 256), bench.work / "library"
    if not frames.exists():
        write_library(frames, 256)
    folder = bench.scratch("coadd")
    lists = "".join(f"{kind} = '{frames}/*/*.fits'\n" for kind in ("bias", "dark", "flat"))
    settings = f"[input]\nframes = '{lights[0].parent}'\n[calibration]\n{lists}"
    (folder / "pipeline.toml").write_text(settings)
    plan = Job([bench.program, "run", "pipeline.toml", "--dry-run"], folder)
    print(f"{'a plan with 20,000 new library frames':44}{in_turn(plan)[0]}", flush=True)
    # This saves the headers. Its stack fails, since the flats hold no light.
    subprocess.run(plan.command[:-1], cwd=folder, check=False, capture_output=True)
    print(f"{'the same once they have been seen':44}{in_turn(plan)[0]}", flush=True)


def write_cloudy(files: list[Path], folder: Path) -> None:
    """Takes up to half of the starlight from parts of two frames in three, and adds sky there."""
    import numpy as np
    from astropy.io import fits  # type: ignore[import-untyped]

    folder.mkdir(exist_ok=True)
    random = np.random.default_rng(1)
    for index, file in enumerate(files):
        image, header = fits.getdata(file, header=True)
        if index % 3:
            waves = np.sin(np.linspace(0, 9, len(image)) + random.uniform(0, 7, (2, 1)))
            loss, sky = 0.25 + 0.125 * (waves[0][:, None] + waves[1]), np.median(image)
            # The dimming takes noise too, which the cloud's own light restores.
            variance = sky * (1 + 0.3 * loss - (1 - loss) ** 2) / header["GAIN"]
            noise = random.standard_normal(image.shape) * np.sqrt(variance)
            image = (image - sky) * (1 - loss) + sky * (1 + 0.3 * loss) + noise
        fits.writeto(folder / file.name, image.astype("f4"), header, overwrite=True, checksum=True)


def cloud(bench: Bench) -> None:
    for title, options in [("registered", ()), ("with registration", MOVING)]:
        clear = bench.night(16, 4096, *options)
        folder = clear[0].parent.with_name(f"{clear[0].parent.name}_cloudy")
        cloudy = [folder / file.name for file in clear]
        if not cloudy[-1].exists():
            write_cloudy(clear, folder)
        compare(f"cloudy over clear, {title}", bench.coadd(cloudy), bench.coadd(clear))


def mosaic(bench: Bench) -> None:
    def panels(columns: int, rows: int) -> list[Path]:
        folder = bench.work / f"mosaic_{columns}x{rows}"
        if len(list(folder.glob("*.fits"))) < 3 * columns * rows:
            generate("mosaic_night", f"write({folder!r}, {columns}, {rows}, 1024)")
        return sorted(folder.glob("*.fits"))

    many, few = panels(10, 10), panels(5, 2)
    settings = ("align.footprint=union", "run.memory=256MiB")
    jobs = [bench.coadd(files, *settings) for files in (many, few)]
    compare("100 panels of 1024x1024 over 10, in 256MiB", *jobs)
    if swarp := peers.installed(registers=True).get("SWarp"):
        folder = bench.scratch("peer")
        compare("SWarp over coadd, 100 panels", Job(swarp(many, folder), folder), jobs[0])


def refcat(bench: Bench) -> None:
    files = bench.night(16, 2048, *MOVING)
    unsolved = bench.work / "refcat_frames"
    for rows, tables in [(10**7, 1), (10**8, 100)]:
        folder = bench.work / f"refcat_{rows}"
        if len(list(folder.glob("*.fits"))) < tables:
            generate("refcat_tables", f"write{(files[0].parent, unsolved, folder, rows, tables)!r}")
        shutil.rmtree(folder / ".coadd-index", ignore_errors=True)
        frames = sorted(unsolved.glob("*.fits"))
        solving = bench.coadd(frames, f"refcat.path={folder}", "refcat.magnitude=rmag")
        print(f"{f'{rows:.0e} rows in {tables} files, first use':44}{cost_of(solving)}", flush=True)
        if "WCS to" not in (solving.folder / "log.txt").read_text():
            sys.exit(f"the stack is unsolved; see {solving.folder / 'log.txt'}")
        compare("  later uses over no catalogue", solving, bench.coadd(frames))


def catalog(bench: Bench) -> None:
    def detect(program: str, image: Path) -> Job:
        return Job([program, "detect", str(image), "-o", "stack.fits"], bench.scratch("coadd"))

    crowded, large = bench.work / "crowded", bench.work / "large_mosaic.fits"
    if not (crowded / "3.fits").exists():
        generate("catalog_images", f"write_crowded({crowded!r}, 200_000, 4096)")
    stack = bench.work / "crowded.fits"
    cost_of(Job([bench.program, "stack", str(crowded), "-o", str(stack)], bench.scratch("coadd")))
    what, own = "200,000 stars on 4096x4096", detect(bench.program, stack)
    if bench.baseline:
        compare(f"{what}, over baseline", own, detect(bench.baseline, stack))
    else:
        print(f"{what:44}{in_turn(own)[0]}", flush=True)
    if not large.exists():
        generate("catalog_images", f"write_mosaic({large!r}, 10, 2000)")
    print(f"{'a mosaic of 20,000x20,000':44}{cost_of(detect(bench.program, large))}", flush=True)
    files = bench.night(16, 4096, *MOVING)
    jobs = [bench.coadd(files, f"output.detection={flag}") for flag in ("true", "false")]
    compare("with a detection image over without", *jobs)


def python(bench: Bench) -> None:
    print("32 frames of 4096x4096 in one array; memory beyond input and output", flush=True)
    script = Path(__file__).with_name("array_benchmark.py")
    subprocess.run([sys.executable, script, *bench.night()], check=True)


def main() -> None:
    parts = {"peers": against_peers, "scaling": scaling, "formats": formats, "memory": memory}
    parts |= {"library": library, "cloud": cloud, "mosaic": mosaic, "refcat": refcat}
    parts |= {"catalog": catalog, "python": python}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("work", type=Path, help="the folder for frames and results")
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; all by default")
    parser.add_argument("--program", type=Path, help="the coadd to time; by default it is built")
    parser.add_argument("--baseline", type=Path, help="an earlier coadd to compare catalogues with")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}")
    root = Path(__file__).resolve().parent.parent
    if not arguments.program:
        subprocess.run(["cargo", "build", "--release", "--locked"], cwd=root, check=True)
    program = arguments.program or root / "target/release/coadd"
    baseline = arguments.baseline and str(arguments.baseline.resolve())
    for part in arguments.parts or parts:
        parts[part](Bench(str(program.resolve()), arguments.work.resolve(), baseline))


if __name__ == "__main__":
    main()
