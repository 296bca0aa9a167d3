"""Reads files, decodes their bytes, and normalises text so that names and labels can be compared."""

import codecs
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from psa.errors import InputError, nearest

# UTF-32 comes first, because its little-endian mark starts with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Zero-width spaces, marks of writing direction and the soft hyphen.
_INVISIBLE = re.compile("[\u200b\u200e\u200f\u2060\ufeff\u00ad]")
# An accented Latin letter in UTF-8, such as C3 A9 for "é".
_UTF8_ACCENT = re.compile(rb"\xc3[\x80-\xbf]")
# Three bytes above ASCII in a row, as in Cyrillic or Greek, or Shift JIS pairs such as 83 4B 83 93 for "ガン".
_OTHER_SCRIPT = re.compile(rb"[\x81-\x90\x98-\x9f\xa1-\xff]{3}|[\x81-\x84][@-~][\x81-\x9f]")
# A whole number with needless decimals: "4.0" or "4,00". "4.000" does not match, because it may mean 4000.
_WHOLE_WITH_DECIMALS = re.compile(r"(?P<whole>-?[0-9]+)[.,]0{1,2}")


def _advice_for_missing_file(path: Path, name: str) -> str:
    neighbours = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
    if not name.isprintable():
        # TOML reads the backslash in "data\table.csv" as the start of a control character.
        return "Write paths with / in place of \\."
    closest = nearest(path.name, neighbours)
    return f'Did you mean "{closest}"?' if closest else "Check the name."


def read_bytes(path: Path, name: str, max_bytes: int) -> bytes:
    """Read a file, or raise an InputError that calls it `name` and says why it cannot be read."""
    try:
        if not path.is_file():
            if path.exists():
                raise InputError(f"{name} is not an ordinary file. Give the path of a file.")
            advice = _advice_for_missing_file(path, name)
            raise InputError(f"{name}: there is no such file in {path.parent.absolute()}. {advice}")
        if path.stat().st_size > max_bytes:
            raise InputError(f"{name} is larger than the limit of {max_bytes // 2**20} MB. Keep only what is needed.")
        return path.read_bytes()
    except InputError:
        raise
    except (OSError, ValueError) as error:
        raise InputError(f"{name} cannot be read: {getattr(error, 'strerror', error)}.") from error


def _encodings_to_try(data: bytes) -> list[str]:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return [encoding]
    head = data[:2000]
    if 4 * head.count(0) > len(head):
        # In UTF-16, every other byte of ASCII text is zero.
        is_little_endian = head[1::2].count(0) > head[::2].count(0)
        return ["utf-16-le" if is_little_endian else "utf-16-be"]
    if data.isascii():
        return ["utf-8"]
    # One stray byte in a UTF-8 file must not turn all its accents into Windows-1252 pairs.
    if _UTF8_ACCENT.search(data):
        return ["utf-8"]
    # Western words have few accents in a row. A run of them is another script, in a code page we cannot know.
    if _OTHER_SCRIPT.search(data):
        return ["utf-8"]
    return ["utf-8", "cp1252"]


def falls_back_to_cp1252(data: bytes) -> bool:
    """Whether `decode` would fall back on Windows-1252."""
    if data.isascii() or "cp1252" not in _encodings_to_try(data):
        return False
    return data.decode("utf-8", "ignore").encode() != data


def decode(data: bytes, name: str, encoding: str | None = None, advice: str = "") -> str:
    """Decode a file, detecting its encoding unless one is given. `advice` ends the last sentence of the error."""
    for candidate in [encoding] if encoding else _encodings_to_try(data):
        try:
            # Old DOS programs end a file with Ctrl-Z.
            text = data.decode(candidate).removeprefix("\ufeff").rstrip("\x1a")
        except LookupError as error:
            raise InputError(f'{name}: "{encoding}" is no text encoding. Try "utf-8" or "cp1250".') from error
        except ValueError:
            continue
        if "\0" not in text:
            return text
    tried = encoding or "UTF-8, UTF-16 or Windows-1252"
    raise InputError(f"{name} does not read as {tried} text throughout. Save it as UTF-8{advice}.")


def tidy(text: str) -> str:
    """Remove differences that nobody can see: outer spaces, invisible characters and variant encodings of accents."""
    if text.isascii():
        return text.strip()
    return unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).replace("\u00a0", " ").strip()


def normalise_name(name: str) -> str:
    """Normalise the case, spacing and footnote marks of a name, so that "Age band*" becomes "age_band"."""
    return re.sub(r"[\s_]+", "_", tidy(name).rstrip("*†‡§").strip().casefold())


def as_label(value: object) -> str:
    """Convert a value typed in a scenario to a label, so that 1 and 1.0 both mean "1"."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return tidy(str(value))


def plain_label(label: str) -> str:
    """Return a label as a user would type it: 4.00 is 4, any dash is a hyphen, and a line break is a space."""
    if number := _WHOLE_WITH_DECIMALS.fullmatch(label):
        return number["whole"]
    return re.sub("[‐‑‒–—−]", "-", " ".join(label.split()))


def matching_labels(label: str, known: Iterable[str]) -> list[str]:
    """Return the known labels that a typed label refers to: an exact match, or else those that are typed alike."""
    known = list(known)
    if label in known:
        return [label]
    return [other for other in known if plain_label(other) == plain_label(label)]
