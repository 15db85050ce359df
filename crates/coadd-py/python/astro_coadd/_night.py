"""Every stack of a settings file."""

from __future__ import annotations

import datetime
from collections.abc import Iterable
from pathlib import Path

from . import _engine, _settings
from ._images import PathLike, path_of
from ._notices import error, warn
from ._progress import Progress, observer
from ._record import Record, parse
from ._settings import Settings


def run(
    path: PathLike = "pipeline.toml",
    settings: Settings | None = None,
    *,
    force: bool = False,
    only: str | Iterable[str] = (),
    night: str | datetime.date | None = None,
    progress: Progress = None,
) -> list[Record]:
    """Makes every stack of a night and writes its files, as `coadd run` does.

    Args:
        path: The settings file.
        settings: Values that override the file's, as for `stack`.
        force: Whether to make again the stacks that are up to date.
        only: The names of the stacks to make, if not all.
        night: The date that `{night}` stands for. By default, that on which the last night began.
        progress: As for `stack`.

    Returns:
        For each stack its `name`, the `path` of its FITS file, its `state` ("made" or
        "up-to-date"), its `notices` and its `report`.

    Raises:
        CoaddError: A stack or a catalogue failed, or another run holds a stack's lock. The other
            stacks have been made by then.
    """
    names = [only] if isinstance(only, str) else list(map(str, only))
    arguments = (path_of(path, "path"), _settings.encode(_settings.flatten(settings)))
    date = None if night is None else str(night)
    with observer(progress) as shown:
        of_plan, outcomes = _engine.run(*arguments, date, names, bool(force), shown)
    stacks = [described(*outcome) for outcome in outcomes]
    warn(notice for notice in parse(of_plan) if notice.severity != "info")
    failures = []
    for stack in stacks:
        named = [Record(own, message=f"{stack.name}: {own.message}") for own in stack.notices]
        if stack.state == "made":
            warn(own for own in named if own.severity != "error")
        failures += [own for own in named if own.severity == "error" or stack.state == "failed"]
    if failures:
        raise error(failures)
    return stacks


def described(path: Path, state: str, notices: str) -> Record:
    is_there = state in ("made", "up-to-date")
    report = parse(path.with_suffix(".json").read_text("utf-8")) if is_there else None
    return Record(name=path.stem, path=path, state=state, notices=parse(notices), report=report)
