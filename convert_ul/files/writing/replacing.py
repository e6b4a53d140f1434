"""Put several finished files in place: all of them, or none."""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from convert_ul.errors import InputError
from convert_ul.files.writing.sink import writing


def replace_all(temporaries: Mapping[Path, Path]) -> None:
    """Rename each temporary file to the path that it is listed under.

    The last rename settles the matter. Until then, the files that were there wait beside them.
    """
    moves = list(temporaries.items())
    begun: list[tuple[Path, Path]] = []
    try:
        for path, temporary in moves:
            with writing(str(path)):
                target = real(path)
                if temporary != moves[-1][1]:
                    begun.append((path, temporary))
                    if target.is_file():
                        target.replace(_earlier(temporary))
                temporary.replace(target)
    except BaseException as error:
        # An interrupt may come just after the last rename.
        if not isinstance(error, InputError) and not any(new.exists() for _, new in moves):
            _discard_earlier(begun)
        elif stranded := [problem for move in begun if (problem := _put_back(*move))]:
            problems = error.problems if isinstance(error, InputError) else ()
            raise InputError(*problems, *stranded) from None
        raise
    _discard_earlier(begun)


def real(path: Path) -> Path:
    """The path behind any links, so that a link is written through and not replaced."""
    return Path(os.path.realpath(path))


def remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


def _earlier(temporary: Path) -> Path:
    return temporary.with_stem(f"{temporary.stem}-earlier")


def _discard_earlier(moves: list[tuple[Path, Path]]) -> None:
    for _, temporary in moves:
        remove(_earlier(temporary))


def _put_back(path: Path, temporary: Path) -> str | None:
    """Undo one move, or say what the user is left with."""
    earlier = _earlier(temporary)
    try:
        if earlier.exists():
            earlier.replace(real(path))
        elif not temporary.exists():
            real(path).unlink(missing_ok=True)
    except OSError as error:
        kept = f" The earlier file is kept as {earlier}." if earlier.exists() else ""
        return f"{path}: cannot be put back as it was: {error.strerror or error}.{kept}"
    return None
