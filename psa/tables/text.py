"""Reading files and turning their bytes into text."""

import codecs
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from psa.errors import InputError, nearest

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = re.compile("[\u200b\u200e\u200f\u2060\ufeff\u00ad]")


def read_bytes(path: Path, name: str, most: int) -> bytes:
    try:
        if not path.is_file():
            if path.exists():
                raise InputError(f"{name} is not an ordinary file. Give the path of a file.")
            others = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
            close = nearest(path.name, others)
            advice = f'Did you mean "{close}"?' if close else "Check the name."
            if not name.isprintable():
                advice = "Write paths with / in place of \\."
            raise InputError(f"{name}: there is no such file in {path.parent.absolute()}. {advice}")
        if path.stat().st_size > most:
            raise InputError(f"{name} is larger than the limit of {most // 2**20} MB. Keep only what is needed.")
        return path.read_bytes()
    except (OSError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{name} cannot be read: {getattr(error, 'strerror', error)}.") from error


def _detect(data: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return [encoding]
    head = data[:2000]
    if 4 * head.count(0) > len(head):
        return ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    # One stray byte in a UTF-8 file must not turn all its accents into Windows-1252 pairs.
    partly_utf8 = re.search(rb"\xc3[\x80-\xbf]", data)
    # Western words have few accents in a row. A run of them is another script, in a code page we cannot know.
    other_script = re.search(rb"[\x81-\x90\x98-\x9f\xa1-\xff]{3}|[\x81-\x84][@-~][\x81-\x9f]", data)
    return ["utf-8"] if partly_utf8 or other_script else ["utf-8", "cp1252"]


def is_guessed(data: bytes) -> bool:
    """Whether `decode` would fall back on Windows-1252."""
    if data.isascii() or "cp1252" not in _detect(data):
        return False
    return data.decode("utf-8", "ignore").encode() != data


def decode(data: bytes, name: str, encoding: str | None = None, advice: str = "") -> str:
    for candidate in [encoding] if encoding else _detect(data):
        try:
            text = data.decode(candidate).removeprefix("\ufeff").rstrip("\x1a")
        except LookupError as error:
            raise InputError(f'{name}: "{encoding}" is no text encoding. Try "utf-8" or "cp1250".') from error
        except ValueError:
            continue
        if "\0" not in text:
            return text
    known = encoding or "UTF-8, UTF-16 or Windows-1252"
    raise InputError(f"{name} does not read as {known} text throughout. Save it as UTF-8{advice}.")


def tidy(text: str) -> str:
    """Without the differences that nobody can see."""
    if text.isascii():
        return text.strip()
    return unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).replace("\u00a0", " ").strip()


def loose(name: str) -> str:
    """A header or label without its case, spacing or footnote mark."""
    return re.sub(r"[\s_]+", "_", tidy(name).rstrip("*†‡§").strip().casefold())


def as_label(value: object) -> str:
    """A label typed in a scenario, where 1 means "1"."""
    return tidy(str(int(value) if isinstance(value, float) and value.is_integer() else value))


def plain_label(label: str) -> str:
    """A label as it would be typed: 4.00 is 4, any dash is a hyphen, and a line break is a space."""
    if re.fullmatch(r"-?[0-9]+[.,]0{1,2}", label):
        return label.rstrip("0")[:-1]
    return re.sub("[‐‑‒–—−]", "-", " ".join(label.split()))


def matching(label: str, known: Iterable[str]) -> list[str]:
    """The known labels that a typed one means."""
    known = list(known)
    return [label] if label in known else [other for other in known if plain_label(other) == plain_label(label)]
