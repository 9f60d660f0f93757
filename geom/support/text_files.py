"""The one place where bytes become text, and where text becomes a file."""

import codecs
import errno
import io
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeAlias

from geom.errors import InputError, UnboundedError, quote, warn
from geom.support import limits

FilePath: TypeAlias = str | os.PathLike[str]

_MOST_LINKS = 40
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


@contextmanager
def reading(name: FilePath) -> Iterator[None]:
    """Put a file's name in front of any input error raised inside."""
    try:
        yield
    except UnboundedError as error:
        raise UnboundedError(error.direction, str(name), error.hence) from None
    except InputError as error:
        raise type(error)(f"{name}: {error}") from None


def read_bytes(path: FilePath) -> bytes:
    try:
        with open(path, "rb") as stream:
            too_large = os.fstat(stream.fileno()).st_size > limits.MAX_FILE_BYTES
            data = b"" if too_large else stream.read(limits.MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read: {describe(error)}") from None
    if too_large or len(data) > limits.MAX_FILE_BYTES:
        raise InputError(f"the file is larger than the limit of {limits.MAX_FILE_BYTES >> 20} MiB")
    return data


def read_text(path: FilePath, encoding: str | None = None, *, has_names: bool = True) -> str:
    """A file's text with plain newlines.

    Pass `has_names=False` if only comments can be non-ASCII: a guessed encoding then needs no
    warning.
    """
    return decode(read_bytes(path), path, encoding, has_names=has_names)


def decode(data: bytes, path: FilePath, encoding: str | None = None, *, has_names: bool) -> str:
    if data.startswith(b"\x1f\x8b"):
        data = decompressed(data)
    chosen = next((name for mark, name in _MARKS if data.startswith(mark)), encoding)
    try:
        text = data.decode(chosen or _unmarked_encoding(data))
    except LookupError:
        raise InputError(f"unknown encoding {quote(encoding)}") from None
    except UnicodeError as error:
        if chosen or b"\0" in data:
            raise InputError(f"this is not a text file, or it is damaged: {error}") from None
        text = _decode_code_page(data, path, has_names)
    if "\0" in text:
        raise InputError("this is not a text file")
    # Old DOS editors end a file with Ctrl-Z.
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if "\r" not in text:
        return text
    limits.check_values(text.count("\r"))
    return re.sub(r"\r+\n?", "\n", text)


def write_atomically(path: FilePath, content: str | bytes) -> None:
    """Replace a regular file in one step, so that a failure leaves the old one whole.

    Anything else, such as a pipe or whatever /dev/stdout leads to, is only written to.
    Text for a name that ends in .gz is compressed.
    """
    data = content.encode() if isinstance(content, str) else content
    if isinstance(content, str) and os.fspath(path).lower().endswith(".gz"):
        import gzip

        data = gzip.compress(data, 6, mtime=0)
    target = Path(os.path.realpath(path))
    draft = _draft_of(target)
    try:
        descriptor = _descriptor(path)
        if descriptor is not None or (os.path.exists(path) and not os.path.isfile(path)):
            sys.stdout.flush()  # it may lead to the same place
            # Our own descriptor keeps its position, which opening the file again would not.
            with open(path if descriptor is None else os.dup(descriptor), "wb") as stream:
                stream.write(data)
            return
        with open(draft, "xb") as stream:
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {describe(error)}") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def check_output(path: FilePath, *inputs: FilePath | None) -> None:
    """Refuse a hopeless or harmful output path before any long work is done."""
    target = Path(path)
    if os.path.isdir(target) or os.fspath(path).endswith(("/", os.sep)):
        raise InputError(f"{path}: cannot be written: it is a folder")
    if not os.path.isdir(target.parent):
        raise InputError(f"{path}: cannot be written: there is no folder {target.parent}")
    try:
        _try_writing(target)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {describe(error)}") from None
    if target.exists() and not target.is_file():
        return  # a device or a pipe holds nothing that could be lost
    streams = () if _descriptor(path) is not None else (1, 2)
    for other in (*streams, *(name for name in inputs if name is not None)):
        if _is_same(target, other) or (
            target.exists() and _is_same(target.resolve().parent, other)
        ):
            raise InputError(f"{path}: this command already uses that file; choose another name")


def describe(error: OSError) -> str:
    return (error.strerror or str(error)).lower()


def _draft_of(target: Path) -> Path:
    return target.parent / f".{target.name[:50]}.{os.urandom(4).hex()}.part"


def _try_writing(path: Path) -> None:
    """Test that a path can be written, by writing a draft beside it.

    Permissions alone would miss a full or read-only disk, and a name that is too long.
    """
    if (descriptor := _descriptor(path)) is not None:
        os.write(descriptor, b"")
        return
    with suppress(FileNotFoundError):
        os.stat(path)
        if not path.is_file():  # opening a pipe would wait for its reader
            if path.is_socket() or not os.access(path, os.W_OK):
                raise OSError(errno.EACCES, os.strerror(errno.EACCES))
            return
    draft = _draft_of(Path(os.path.realpath(path)))
    try:
        draft.write_bytes(b"\n")
    finally:
        with suppress(OSError):
            draft.unlink()


def _is_same(path: Path, other: FilePath | int) -> bool:
    """Whether two paths or descriptors are one file, even by a hard link or another letter case."""
    try:
        return os.path.samestat(os.stat(path), os.stat(other))
    except OSError:  # not written yet
        return not isinstance(other, int) and os.path.realpath(path) == os.path.realpath(other)


def _descriptor(path: FilePath) -> int | None:
    """The descriptor of this process that a path such as /dev/stdout stands for."""
    folders = {os.path.realpath(folder) for folder in ("/dev/fd", "/proc/thread-self/fd")}
    for _ in range(_MOST_LINKS):
        folder, name = os.path.split(path)
        if name.isdecimal() and os.path.realpath(folder) in folders:
            return int(name)
        if not os.path.islink(path):
            break
        path = os.path.join(folder, os.readlink(path))
    return None


def decompressed(data: bytes) -> bytes:
    import gzip
    import zlib

    whole, commas = io.BytesIO(), 0
    try:
        with gzip.open(io.BytesIO(data)) as stream:
            while block := stream.read(2**20):
                whole.write(block)
                commas += block.count(b",")
                limits.check_unpacked(whole.tell())
                limits.check_values(commas)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"this gzip file is damaged: {error}") from None
    return whole.getvalue()


def _unmarked_encoding(data: bytes) -> str:
    head = data[:400]
    if head[1::2].count(0) > len(head) // 4:
        return "utf-16-le"
    return "utf-16-be" if head[::2].count(0) > len(head) // 4 else "utf-8"


def _decode_code_page(data: bytes, path: FilePath, has_names: bool) -> str:
    if has_names:
        warn(f"{path}: not UTF-8, so read as Windows-1252; if names look wrong, give --encoding")
    try:
        return data.decode("cp1252")
    except UnicodeError:
        return data.decode("latin-1")
