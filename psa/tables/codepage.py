"""Signs that text read as Windows-1252 was written in another code page."""

import re

# A long file is judged by this many characters, from its first accent on.
_SAMPLE_CHARACTERS = 2_000_000
_WESTERN_ALPHABETS = [
    set("àâæçéèêëîïôœùûüÿ"),  # French
    set("äöüßé"),  # German
    set("áéíñóúü"),  # Spanish
    set("áàâãçéêíóôõú"),  # Portuguese
    set("àèéìòóù"),  # Italian
    set("àçèéíïòóúü"),  # Catalan
    set("æøåé"),  # Danish and Norwegian
    set("åäöé"),  # Swedish and Finnish
    set("áæðéíóöúýþ"),  # Icelandic
    set("áéèëïóöü"),  # Dutch
]
# What Central European, Baltic and Turkish letters turn into when they are read as Windows-1252. A mixture of other
# accents proves nothing, because a table may hold names from several countries.
_MISREAD_LETTERS = set("øèìùòïõûþðýžšæ")
# A word that has a character outside ASCII, and perhaps symbols in place of letters: "Côlon" or "P³uco".
_NON_ASCII_WORD = re.compile(r"[\w¡-¿‚ƒ„†‡ˆ‰‹›˜]*[^\x00-\x7f][\w¡-¿‚ƒ„†‡ˆ‰‹›˜]*")
_UNLIKELY_SPELLING = re.compile(
    r"[^\W\d][£¥¯³¹¼½¾¿¡‚ƒ„†‡ˆ‰‹›˜ºª][^\W\d]"  # A symbol between letters: "P³uco" for "Płuco".
    r"|^[£¯¿¼¾³][a-zó]{2}"  # A symbol that starts a word: "£ódz" for "Łódz".
    r"|[a-z][À-ÖØ-ÞŽŠŒŸ]"  # An accented capital after a small letter: "cŽrebro" for "cérebro".
    r"|œ$"  # "Pierœ" for "Pierś".
)


def _accents(word: str) -> set[str]:
    """Return the letters of a word that are outside ASCII, in lower case."""
    return {letter for letter in word.lower() if letter.isalpha() and letter > "¿"}


def _is_western(letters: set[str]) -> bool:
    """Whether one Western language has all these accented letters."""
    return any(letters <= alphabet for alphabet in _WESTERN_ALPHABETS)


def unlikely_word(text: str) -> str | None:
    """Return a word that suggests the text was decoded with the wrong code page, or None if there is none."""
    first_accent = re.search(r"[^\x00-\x7f]", text)
    start = max(0, first_accent.start() - 200) if first_accent else 0
    sample = text[start : start + _SAMPLE_CHARACTERS]
    words = {word for token in set(sample.split()) for word in _NON_ASCII_WORD.findall(token[:200])}
    unlikely = [word for word in words if _UNLIKELY_SPELLING.search(word) or not _is_western(_accents(word))]
    if not unlikely and not _is_western(_accents("".join(words))):
        # Each word could be Western, but no one language has the accents of them all.
        unlikely = [word for word in words if _accents(word) & _MISREAD_LETTERS]
    return min(unlikely, default=None)
