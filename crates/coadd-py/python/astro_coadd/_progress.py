"""Shows how far a job has come, in a terminal or a notebook."""

import html
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

from ._notices import bad_argument
from ._wire import Observer

Progress: TypeAlias = bool | Observer | None

BAR_LETTERS = 30


@contextmanager
def observer(progress: Progress) -> Iterator[Observer | None]:
    """What the engine is to call. A bar is cleared afterwards."""
    if callable(progress):
        yield progress
        return
    if progress not in (None, True, False):
        raise bad_argument("progress must be True, False, or a function of (stage, done, steps)")
    is_notebook = is_in_notebook()
    if progress is None:
        progress = is_notebook or sys.stderr is not None and sys.stderr.isatty()
    bar = NotebookBar() if is_notebook else TerminalBar()
    try:
        yield bar.show if progress else None
    finally:
        bar.clear()


def is_in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return hasattr(ipython and ipython.get_ipython(), "kernel")


class TerminalBar:
    def __init__(self) -> None:
        self.letters = 0

    def show(self, stage: str, done: int, steps: int) -> None:
        bar = "#" * (BAR_LETTERS * done // max(steps, 1))
        line = f"{stage:12} [{bar:{BAR_LETTERS}}] {done}/{steps}"
        self.replace(line[: shutil.get_terminal_size().columns - 1])

    def clear(self) -> None:
        if self.letters:
            self.replace("")

    def replace(self, line: str) -> None:
        print(f"\r{line:{self.letters}}\r", end="", file=sys.stderr, flush=True)
        self.letters = len(line)


class NotebookBar:
    def __init__(self) -> None:
        self.output: Any = None

    def show(self, stage: str, done: int, steps: int) -> None:
        from IPython.display import display

        bar = f'<progress value="{done}" max="{max(steps, 1)}"></progress> {html.escape(stage)}'
        if self.output is None:
            self.output = display({"text/html": bar}, raw=True, display_id=True)
        else:
            self.output.update({"text/html": bar}, raw=True)

    def clear(self) -> None:
        if self.output is not None:
            self.output.update({"text/html": ""}, raw=True)
