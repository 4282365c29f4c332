"""The one place where a file's bytes become text: any encoding, gzipped or not, whole or cut off."""

from __future__ import annotations

import codecs
import hashlib
import io
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from gaitstream.errors import InputError

GZIP_MAGIC = b"\x1f\x8b"
UNCHECKED_BYTES = 16 << 20  # so much may be decompressed, whatever the ratio
MAX_RATIO = 400  # a real recording gives about 4, and one of an empty room about 50
MAX_DECOMPRESSED_BYTES = 64 << 30
_READ_BYTES = 1 << 16
MAX_UNSEEKABLE_BYTES = 256 << 20
CODE_PAGE_MESSAGE = (
    "is neither UTF-8 nor Western European text, but in another code page (Cyrillic or East Asian, perhaps); "
    "save the file as UTF-8"
)
OnNote = Callable[[str], None]  # takes a message for the user about how a file was read

_ESCAPED = re.compile(r"[\udc80-\udcff]")
_SYMBOL = r"[\xa1-\xa9\xab-\xb3\xb6-\xb9\xbb-\xbf\xd7\xf7\u2020-\u2022\u2030\u2039\u203a\u20ac\u2122]"
_GARBLED = re.compile(
    "|".join(
        (
            r"[\ufffd\u0192\u02c6\u02dc\u201a\u2020\u2021\u2030\xa4\xa6\xa8\xac\xaf\xb8]",  # in no name
            r"(?![\xc0-\xff]{3}[A-Za-z])(?<![A-Za-z])[^\0-\x7f\xa0]{3}|[^\0-\x7f\xa0]{4}",
            r"(?<![^\W\d_])[\xc0-\xff]{2}(?![^\W\d_])",  # a word without one plain letter
            rf"[\xc0-\xff](?![\xb0\xbb]){_SYMBOL}|(?![\xa1\xab\xbf]){_SYMBOL}[^\0-\x7f\xa0]|[A-Za-z]{_SYMBOL}[a-z]",
            rf"{_SYMBOL}\xa0{_SYMBOL}",
            r"[a-z\xe0-\xff][\xc0-\xde]",  # a capital inside a word
            r"\w[\u2018\u201c\u201d\u201e]\w|[\u2013-\u2022][A-Za-z][\u2013-\u2022][A-Za-z]",  # Shift JIS
        )
    )
)

# Numbers and joint names are ASCII, so a legacy code page can only affect titles and names.
codecs.register_error(
    "gaitstream-legacy",
    lambda error: (
        (error.object[error.start : error.end].decode("cp1252", "replace"), error.end)
        if isinstance(error, UnicodeDecodeError)
        else ("", 0)
    ),
)


def read_at_most(path: Path, max_bytes: int, too_large: str) -> bytes:
    """A whole file's bytes. Past `max_bytes`, raises `InputError` with `too_large` as the cause."""
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    if len(data) > max_bytes:
        raise InputError(f"{path}: {too_large}")
    return data


def safe_file_name(name: str) -> str:
    """A room's name as one harmless part of a path, on any system. Different names stay different."""
    harmless = re.sub(r"[^A-Za-z0-9_-]+", "_", name)
    return f"{harmless}-{hashlib.sha256(name.encode()).hexdigest()[:6]}"


def wide_encoding(head: bytes) -> str | None:
    """UTF-32 or UTF-16, by the byte order mark or the zeros among the first bytes; None for neither."""
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if len(head) >= 4 and head[:4].count(0) == 2 and head[0] != head[1]:
        return "utf-16-be" if head[0] == 0 else "utf-16-le"
    return None


class _GzipReader(io.RawIOBase):
    """A gzip reader that keeps all data up to an early end, and limits how far a file may expand.

    The standard library's reader does neither.
    """

    def __init__(self, file: io.BufferedReader[Any], note: OnNote) -> None:
        self._file = file
        self._note = note
        self._inflater = zlib.decompressobj(zlib.MAX_WBITS + 16)
        self._pending = b""
        self._bytes_in = self._bytes_out = 0
        self._ended = False

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not self._ended:
            self._pending = self._pending or self._read_compressed()
            input_ended = not self._pending
            if self._inflater.eof:
                if not self._pending.startswith(GZIP_MAGIC[:1]):  # else two files were joined
                    break
                self._inflater = zlib.decompressobj(zlib.MAX_WBITS + 16)
            try:
                data = self._inflater.decompress(self._pending, len(buffer))
            except zlib.error as error:
                raise InputError(
                    f"the gzip data is damaged after {self._bytes_out:,} bytes ({error})"
                ) from error
            self._pending = self._inflater.unconsumed_tail or self._inflater.unused_data
            self._bytes_out += len(data)
            if self._bytes_out > min(MAX_DECOMPRESSED_BYTES, UNCHECKED_BYTES + MAX_RATIO * self._bytes_in):
                raise InputError(
                    f"it decompresses past the limit of {MAX_RATIO} times its size or "
                    f"{MAX_DECOMPRESSED_BYTES >> 30} GB; if it really is a recording, unzip it first"
                )
            if data:
                buffer[: len(data)] = data
                return len(data)
            if input_ended:
                self._note("the gzip data ends early; all up to there was read")
                break
        self._ended = True
        return 0

    def _read_compressed(self) -> bytes:
        """The next compressed bytes, without any zero padding at the end of the file."""
        data = self._file.read(_READ_BYTES)
        self._bytes_in += len(data)
        # After a power cut, a file system may fill what it never wrote with zeros.
        if data.endswith(bytes(16)) and not self._file.peek(16).strip(b"\0"):
            kept = data.rstrip(b"\0")
            with_trailer = data[: len(kept) + 12]  # a gzip stream may itself end in zeros
            return with_trailer if self._completes_stream(with_trailer) else kept
        return data

    def _completes_stream(self, data: bytes) -> bool:
        """Whether `data` would complete the gzip stream."""
        trial = self._inflater.copy()
        try:
            trial.decompress(data, UNCHECKED_BYTES)
        except zlib.error:
            return False
        return trial.eof


@contextmanager
def open_bytes(
    path: str | Path, note: OnNote = lambda _: None
) -> Iterator[tuple[io.BufferedReader[Any], io.BufferedReader[Any]]]:
    """Open a file. Yields its content, gunzipped if need be, and the underlying file."""
    try:
        with io.BufferedReader(io.FileIO(path), _READ_BYTES) as file:
            zipped = file.peek(2).startswith(GZIP_MAGIC)
            yield io.BufferedReader(_GzipReader(file, note), _READ_BYTES) if zipped else file, file
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(error.strerror or str(error)) from error


def as_seekable(content: io.BufferedReader[Any]) -> BinaryIO:
    """The content as a seekable file, which is a copy in memory if it is gzipped or piped."""
    if content.seekable():
        return content
    copy = io.BytesIO()
    while block := content.read(_READ_BYTES):
        copy.write(block)
        if copy.tell() > MAX_UNSEEKABLE_BYTES:
            raise InputError(
                f"gzipped or piped, this format has a limit of {MAX_UNSEEKABLE_BYTES >> 20} MB; unzip it"
            )
    copy.seek(0)
    return copy


def open_text(content: io.BufferedReader[Any], errors: str = "gaitstream-legacy") -> io.TextIOWrapper[Any]:
    """The content as UTF-8, UTF-16 or UTF-32 text. `errors` handles bytes that are not valid UTF-8."""
    head = content.peek(8)
    if head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError("this is a workbook or a ZIP archive; save it as CSV, or unpack it")
    encoding = wide_encoding(head)
    return io.TextIOWrapper(content, encoding or "utf-8-sig", "replace" if encoding else errors)


def has_non_utf8_bytes(text: str) -> bool:
    """Whether text that was decoded with `surrogateescape` held bytes that are not UTF-8."""
    return bool(_ESCAPED.search(text))


def as_windows_1252(text: str) -> str:
    """Text that was decoded with `surrogateescape`, with the escaped bytes read as Windows-1252."""
    return text.encode(errors="surrogateescape").decode("utf-8", "gaitstream-legacy")


def is_garbled(western: str) -> bool:
    """Whether another script was read as Windows-1252.

    Which script cannot be told from a few names: detection libraries get about a third of them wrong.
    """
    return bool(_GARBLED.search(western))
