"""Signs that text read as Windows-1252 was written in another code page."""

import re

# The accented letters of each Western language.
_ALPHABETS = [
    set(letters)
    for letters in ("àâæçéèêëîïôœùûüÿ", "äöüßé", "áéíñóúü", "áàâãçéêíóôõú", "àèéìòóù", "àçèéíïòóúü")
    + ("æøåé", "åäöé", "áæðéíóöúýþ", "áéèëïóöü")
]
# Where Central European, Baltic and Turkish letters land. Names from several countries mix the other accents.
_TELLTALE = set("øèìùòïõûþðýžšæ")
_WORD = re.compile(r"[\w¡-¿‚ƒ„†‡ˆ‰‹›˜]*[^\x00-\x7f][\w¡-¿‚ƒ„†‡ˆ‰‹›˜]*")
_ODD = re.compile(r"[^\W\d][£¥¯³¹¼½¾¿¡‚ƒ„†‡ˆ‰‹›˜ºª][^\W\d]|^[£¯¿¼¾³][a-zó]{2}|[a-z][À-ÖØ-ÞŽŠŒŸ]|œ$")


def _accents(word: str) -> set[str]:
    return {letter for letter in word.lower() if letter.isalpha() and letter > "¿"}


def _is_western(letters: set[str]) -> bool:
    return any(letters <= alphabet for alphabet in _ALPHABETS)


def unlikely_word(text: str) -> str | None:
    words = list(dict.fromkeys(word for token in set(text.split()) for word in _WORD.findall(token[:200])))
    odd = [word for word in words if _ODD.search(word) or not _is_western(_accents(word))]
    if not odd and not _is_western(_accents("".join(words))):
        odd = [word for word in words if _accents(word) & _TELLTALE]
    return min(odd, default=None)
