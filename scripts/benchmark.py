"""Times coadd and each installed peer as whole processes, and prints ratios and peak memory.

    python scripts/benchmark.py WORK_FOLDER [PART...]

The frames are made in WORK_FOLDER on first use; all parts together need about 50 GB there.
REPEATS=3 in the environment shortens it.
Peers: pip install astropy ccdproc imcombiners seiza; apt install gnuastro siril swarp libcfitsio-bin
The part called python needs: pip install ./crates/coadd-py
"""

import argparse
import os
import shutil
import subprocess
import sys
from collections.abc import Callable
from datetime import date, timedelta
from pathlib import Path

import peers
from timing import Bench, Job, compare, cost_of, generate, in_turn

BLOCK = 2880
MOVING = ("--dither", "20", "--rotation", "0.3", "--wcs")
TURNED = ("--dither", "20", "--rotation", "20", "--wcs")
MASTERS = ("bias", "dark", "flat")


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


def derived(files: list[Path], kind: str) -> list[Path]:
    """The frames that a function of derived_nights.py makes of a simulated night, in the cache."""
    folder = files[0].parent.with_name(f"{files[0].parent.name}_{kind}")
    if len(list(folder.glob("frame*"))) < len(files):
        generate("derived_nights", f"write_{kind}({files!r}, {folder!r})")
    subprocess.run(["cat", *folder.iterdir()], check=True, stdout=subprocess.DEVNULL)
    return sorted(folder.glob("frame*"))


def against_baseline(bench: Bench) -> None:
    if not bench.baseline:
        print("without --baseline, no earlier version is timed")
        return
    print("16 frames of 4096x4096, over the baseline")
    registered, dithered = bench.night(16), bench.night(16, 4096, *MOVING)
    for title, ours, theirs in [
        ("registered", registered, registered),
        ("dithered", dithered, dithered),
        ("turned, over its dithered", bench.night(16, 4096, *TURNED), dithered),
    ]:
        compare(f"  {title}", bench.coadd(ours), bench.coadd(theirs, program=bench.baseline))


def real_nights(bench: Bench) -> None:
    dithered = bench.night(16, 4096, *MOVING, "--16-bit")
    nights: dict[str, Callable[[], list[Path]]] = {
        "dithered": lambda: dithered,
        "Rice-compressed": lambda: derived(dithered, "rice"),
        "turned by up to 20 degrees": lambda: bench.night(16, 4096, *TURNED, "--16-bit"),
        "raw, with masters": lambda: derived(dithered, "raw"),
        "cloudy": lambda: derived(dithered, "cloudy"),
        "of 9576x6388": lambda: bench.night(8, "9576x6388", *MOVING, "--16-bit"),
    }
    for title, night in nights.items():
        files = night()
        print(f"{len(files)} frames of 16 bits, {title}")
        masters = {kind: files[0].with_name(f"{kind}.fits") for kind in MASTERS}
        masters = {kind: path for kind, path in masters.items() if path.exists()}
        settings = [f"calibration.{kind}={path}" for kind, path in masters.items()]
        for name, prepare in peers.for_real_nights(masters).items():
            folder = bench.scratch("peer")
            peer = Job(prepare(files, folder), folder)
            compare(f"  {name} over coadd", peer, bench.coadd(files, *settings))


def cold_cache(bench: Bench) -> None:
    dithered = bench.night(16, 4096, *MOVING, "--16-bit")
    nights = {"dithered": dithered, "Rice": derived(dithered, "rice")}
    for title, files in (nights | {"turned": bench.night(16, 4096, *TURNED, "--16-bit")}).items():
        os.sync()
        for file in files:
            with open(file, "rb") as handle:
                os.posix_fadvise(handle.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        cost, size = cost_of(bench.coadd(files)), sum(file.stat().st_size for file in files)
        print(f"{f'cold cache, {title}':44}{cost}, read {cost.disk_bytes / size:.2f} times")


def small_stacks(bench: Bench) -> None:
    fields = [bench.night(8, 384, "--dither", "5", "--seed", str(seed)) for seed in range(40)]
    frames = derived([file for files in fields for file in files], "fields")
    folder = bench.scratch("coadd")
    settings = f"[input]\nframes = '{frames[0].parent}'\ngroup_by = ['object']\n"
    (folder / "pipeline.toml").write_text(settings)
    (cost,) = in_turn(Job([bench.program, "run", "--force"], folder))
    cores = cost.cpu_seconds / cost.seconds
    print(f"{'40 stacks of 8 frames of 384x384':44}{cost}, on {cores:.2f} cores")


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
    lists = "".join(f"{kind} = '{frames}/*/*.fits'\n" for kind in MASTERS)
    settings = f"[input]\nframes = '{lights[0].parent}'\n[calibration]\n{lists}"
    (folder / "pipeline.toml").write_text(settings)
    plan = Job([bench.program, "run", "pipeline.toml", "--dry-run"], folder)
    print(f"{'a plan with 20,000 new library frames':44}{in_turn(plan)[0]}", flush=True)
    # This saves the headers. Its stack fails, since the flats hold no light.
    subprocess.run(plan.command[:-1], cwd=folder, check=False, capture_output=True)
    print(f"{'the same once they have been seen':44}{in_turn(plan)[0]}", flush=True)


def cloud(bench: Bench) -> None:
    for title, options in [("registered", ()), ("with registration", MOVING)]:
        clear = bench.night(16, 4096, *options)
        jobs = [bench.coadd(files) for files in (derived(clear, "cloudy"), clear)]
        compare(f"cloudy over clear, {title}", *jobs)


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
    parts = {"peers": against_peers, "baseline": against_baseline, "real": real_nights}
    parts |= {"cold": cold_cache, "small": small_stacks, "scaling": scaling, "memory": memory}
    parts |= {"library": library, "cloud": cloud, "mosaic": mosaic, "refcat": refcat}
    parts |= {"catalog": catalog, "python": python}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("work", type=Path, help="the folder for frames and results")
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; all by default")
    parser.add_argument("--program", type=Path, help="the coadd to time; by default it is built")
    parser.add_argument("--baseline", type=Path, help="an earlier coadd to compare with")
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
