"""Checks that two folders hold the same stacks, bit for bit in every image plane."""

import sys
from pathlib import Path

from astropy.io import fits  # type: ignore[import-untyped]


def planes(folder: Path) -> dict[str, bytes]:
    """The pixels of each image HDU of each FITS file, by file and HDU name."""
    found = {}
    for path in folder.glob("*.fits"):
        with fits.open(path) as hdus:
            for hdu in hdus:
                if hdu.is_image and hdu.data is not None:
                    found[f"{path.name}[{hdu.name}]"] = hdu.data.tobytes()
    return found


def main() -> None:
    if len(sys.argv) != 3:
        sys.exit(f"usage: {sys.argv[0]} FOLDER FOLDER")
    first, second = (planes(Path(folder)) for folder in sys.argv[1:])
    if not first:
        sys.exit(f"{sys.argv[1]} holds no stack")
    different = [name for name in sorted(first | second) if first.get(name) != second.get(name)]
    if different:
        sys.exit("different or missing: " + ", ".join(different))
    print(f"all {len(first)} image planes are the same")


if __name__ == "__main__":
    main()
