"""What the commands print."""

import os
import re
import shlex
import subprocess
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TextIO

from srcxr.errors import SrcxrWarning

# Names from users' files must not steer the terminal.
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_WIDEST_HEADING = 24


def say(text: str = "") -> None:
    _write(text, sys.stdout)


def complain(text: str) -> None:
    _write(text, sys.stderr)


def _write(text: str, stream: TextIO) -> None:
    encoding = stream.encoding or "utf-8"
    shown = _CONTROL_CHARACTERS.sub("?", text).encode(encoding, "replace").decode(encoding)
    print(shown, file=stream, flush=True)


def say_rows(rows: Mapping[str, str]) -> None:
    """Headings and their text, in two columns."""
    width = min(max(map(len, rows), default=0), _WIDEST_HEADING)
    for heading, text in rows.items():
        say(f"  {heading:{width}}  {text}".replace("\n", "\n" + " " * (width + 4)))


def command_line(*words: object) -> str:
    """A command that can be pasted into this system's shell."""
    join = subprocess.list2cmdline if os.name == "nt" else shlex.join
    return join(["srcxr", *map(str, words)])


def say_next(*words: object) -> None:
    say(f"\nNext: {command_line(*words)}")


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Show our warnings as sentences, without the line of code that raised them."""
    with warnings.catch_warnings():
        usual = warnings.showwarning

        def show(message: Any, category: type[Warning], *where: Any, **more: Any) -> None:
            if issubclass(category, SrcxrWarning):
                complain(f"Warning: {message}")
            else:
                usual(message, category, *where, **more)

        warnings.showwarning = show
        yield
