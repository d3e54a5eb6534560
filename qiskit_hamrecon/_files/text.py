"""Read and write files within limits, in any encoding that people save them in."""

import codecs
import os
import re
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

FilePath = str | os.PathLike[str]

MAX_FILE_BYTES = 128 * 2**20
SAVED_HEAD = b'{\n "format": "qiskit-hamrecon/'

_UNKNOWN_BYTES = "qiskit_hamrecon.replace"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: FilePath, limit: int = MAX_FILE_BYTES) -> bytes:
    """Read within the limit. What this package saved may have any size."""
    with open(path, "rb") as file:
        head = file.read(len(SAVED_HEAD))
        if head == SAVED_HEAD:
            return head + file.read()
        content = b"" if os.fstat(file.fileno()).st_size > limit else head + file.read(limit)
        if len(content) > limit or file.read(1):
            raise ValueError(f"{path} is too large: the limit is {limit // 2**20} MiB.")
    return content


def read_text(path: FilePath) -> str:
    return decode(read_bytes(path))


def decode(content: bytes) -> str:
    """Decode by the byte-order mark. Bytes of an unknown code page become U+FFFD."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8")
    head = content[:200]
    if encoding == "utf-8" and 3 * head.count(0) > len(head):
        encoding = "utf-16-le" if head[1::2].count(0) > head[0::2].count(0) else "utf-16-be"
    return content.decode(encoding, _UNKNOWN_BYTES).lstrip("\ufeff").rstrip("\x1a\0")


def _replaced(error: UnicodeError) -> tuple[str, int]:
    """Nearly every legacy code page has ± at the same byte."""
    assert isinstance(error, UnicodeDecodeError)
    return "±" if error.object[error.start : error.end] == b"\xb1" else "\ufffd", error.end


codecs.register_error(_UNKNOWN_BYTES, _replaced)


def looks_like_json(text: str) -> bool:
    head = text[:1000].lstrip()
    return head.startswith(("{", "SparsePauliOp(")) or (
        head[:1] == "["
        and head[1:].lstrip()[:1] in "[{(]\"'"
        and not re.match(r"\[\][^\S\n]*\S", head)
    )


def writable(path: FilePath) -> Path:
    """Return the file that `path` leads to, or raise an OSError if it may not be written."""
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: its folder does not exist. Create it first.")
    if target.exists() and not target.is_file():
        raise OSError(f"Cannot write {path}: it is not a regular file. Give a file name.")
    for place, subject in ((target, "it"), (target.parent, "its folder")):
        # The mode counts too, since the system would let an administrator ignore it.
        if place.exists() and not (os.access(place, os.W_OK) and place.stat().st_mode & 0o222):
            raise PermissionError(
                f"Cannot write {path}: {subject} is read-only. Give another path."
            )
    return target


def write_atomically(path: FilePath, text: str | bytes) -> None:
    """Write through a temporary file, so that a failure leaves the old file as it was."""
    content, target = text.encode() if isinstance(text, str) else text, writable(path)
    scratch = target.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        with open(scratch, "xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            scratch.chmod(target.stat().st_mode)
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


@contextmanager
def naming_file(path: FilePath) -> Iterator[None]:
    """Turn every fault in a file's content into a ValueError that names the file."""
    try:
        yield
    except KeyError as error:
        raise ValueError(f"{path}: the field {error} is missing. Add it.") from None
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path}: {error}") from None
    except (AttributeError, IndexError, OverflowError) as error:
        raise ValueError(f"{path}: a field has the wrong form ({error}).") from None
