"""Find users' files and decode them, however they were saved."""

import codecs
import glob
import os
import re
from collections.abc import Iterable
from pathlib import Path

from srcxr.errors import InputError

MAX_TEXT_BYTES = 64 * 2**20
MAX_FILES = 20_000

PathLike = str | os.PathLike[str]

# The UTF-32 marks begin like the UTF-16 ones, so they come first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp932", "euc_jp", "gbk", "cp949", "cp950", "cp1251", "cp1253", "cp1256", "cp1252"]
_SPREADSHEETS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def find_files(patterns: PathLike | Iterable[PathLike]) -> list[Path]:
    """List the files that paths, folders and wildcard patterns name, each file once."""
    if isinstance(patterns, str | os.PathLike):
        patterns = [patterns]
    found: dict[Path, None] = {}
    for pattern in patterns:
        files = _matching_files(Path(pattern).expanduser())
        if not files:
            raise InputError(f"{pattern}: no file matches. Check the path and its letter case.")
        found.update(dict.fromkeys(files))
        if len(found) > MAX_FILES:
            raise InputError(f"{pattern}: more than {MAX_FILES} files match. Narrow the pattern.")
    return list(found)


def _matching_files(path: Path) -> list[Path]:
    if os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on a name that is too long)
        return [path]
    pattern = f"{glob.escape(str(path))}/*" if os.path.isdir(path) else str(path)  # noqa: PTH112
    matches = map(Path, glob.glob(pattern, recursive=True))  # noqa: PTH207 (may be absolute)
    return sorted(match for match in matches if match.is_file())


def read_bytes(path: PathLike, *, max_bytes: int = MAX_TEXT_BYTES) -> bytes:
    """Read a file that is neither missing, empty nor larger than `max_bytes`."""
    file = Path(path).expanduser()
    try:
        if file.is_dir():
            raise InputError(f"{path} is a folder. Name a file in it.")
        size = file.stat().st_size
        if size <= max_bytes:
            with file.open("rb") as stream:
                content = stream.read(size or max_bytes + 1)  # a pipe reports no size
            size = len(content)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the path and its letter case.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if size > max_bytes:
        raise InputError(
            f"{path} is larger than the limit of {max_bytes / 2**20:.3g} MiB. "
            "Cut it down to what the study needs."
        )
    if not size:
        raise InputError(f"{path} is empty. Save or download it again.")
    return content


def read_text(
    path: PathLike, *, encoding: str | None = None, max_bytes: int = MAX_TEXT_BYTES
) -> str:
    r"""Read a text file in any usual encoding, with every line end turned into ``"\n"``."""
    return decode(read_bytes(path, max_bytes=max_bytes), path, encoding=encoding)[0]


def xml_bytes(text: str, path: PathLike) -> bytes:
    """Decoded XML as UTF-8, without a declaration that may name its former encoding."""
    if "<!ENTITY" in text:
        raise InputError(f"{path} declares XML entities, which are not read. Remove them.")
    return re.sub(r"^\s*<\?xml[^>]*\?>", "", text).strip().encode()


def decode(
    content: bytes, path: PathLike, *, encoding: str | None = None
) -> tuple[str, str | None]:
    """Give a file's text, and the legacy code page if one had to be guessed."""
    if content.startswith(_SPREADSHEETS):
        raise InputError(f"{path} is a spreadsheet or an archive, not text. Save it as CSV.")
    known = encoding or _unicode_form(content)
    guess = None if known else _code_page(content)
    try:
        text = content.decode(known) if known else content.decode(str(guess), errors="replace")
    except LookupError:
        raise InputError(f"encoding is {encoding!r}; use a name such as 'cp932'.") from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: not valid {known}. Save it as UTF-8.") from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{path}, line {line}: binary data, not text. Save it as UTF-8 text.")
    # DOS editors end a file with Ctrl-Z, and joined files carry byte-order marks inside.
    text = text.replace("\ufeff", "").rstrip("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n"), guess


def _unicode_form(content: bytes) -> str | None:
    for mark, name in _MARKS:
        if content.startswith(mark):
            return name
    # UTF-16 with no mark: mostly ASCII text has a zero in every other byte.
    even, odd = content[0:400:2], content[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > odd.count(0):
        return "utf-16-be"
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return None
    return "utf-8"


def _code_page(content: bytes) -> str:
    """Judge by the words that are not ASCII, since a table's numbers would drown them."""
    from charset_normalizer import from_bytes

    words = [word for word in re.split(rb"[\x00-\x3f]+", content[: 2**20]) if not word.isascii()]
    sample = b" ".join(words[:500])
    if not re.search(rb"[\x80-\xff]{3}|[\x81-\x9f].[\x81-\x9f]", sample):
        return "cp1252"  # lone accents and degree signs
    if re.search(rb"[\x81-\x9f]", sample) and _is_japanese(sample):
        return "cp932"
    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def _is_japanese(sample: bytes) -> bool:
    try:
        text = sample.decode("cp932")
    except UnicodeDecodeError:
        return False
    return not re.search("[\uff61-\uff9f]", text)  # other code pages decode as half-width kana
