"""The deepest stack that astronomical frames can give, from FITS files or NumPy arrays.

    deep = astro_coadd.stack("night/*.fits")
    sources = astro_coadd.detect(deep)
    deep.write("deep.fits")

`stack` makes one stack in memory, and `run` makes all those of a settings file. `measure` gives a
frame's figures, `weights` the weights alone, and `detect` a catalogue. A failure raises
`CoaddError`, and a doubt is a `CoaddWarning`. Each has a `code` by which scripts know it.
"""

from ._catalog import Catalog, detect
from ._engine import VERSION
from ._header import Header
from ._measure import measure
from ._night import run
from ._notices import ArgumentError, CoaddError, CoaddWarning
from ._record import Record
from ._stack import Stack, stack
from ._weights import Weights, weights

__version__: str = VERSION

__all__ = [
    "ArgumentError",
    "Catalog",
    "CoaddError",
    "CoaddWarning",
    "Header",
    "Record",
    "Stack",
    "Weights",
    "detect",
    "measure",
    "run",
    "stack",
    "weights",
]

# Tracebacks, help and pickles then give the names that users know.
for _name in __all__:
    globals()[_name].__module__ = __name__
