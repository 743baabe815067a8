"""What is printed in place of a character that a stream lacks."""

import codecs
import re
import unicodedata

# For the `errors` of a stream.
ASCII_FALLBACK = "dss-switchopt-ascii"

_SIGNS = {
    **dict.fromkeys("‐‑‒–—−", "-"),
    **dict.fromkeys("‘’′", "'"),
    **dict.fromkeys("“”„″", '"'),
    **{"×": "x", "·": "*", "•": "*", "°": "deg", "²": "^2", "±": "+/-", "Ω": "ohm", "µ": "u"},
    **{"≤": "<=", "≥": ">=", "≈": "~", "→": "->", "←": "<-", "€": "EUR", "£": "GBP"},
}
# Unicode does not part these into a letter and an accent.
_LETTERS = {
    **dict(zip("ØøŁłĐđı", "OoLlDdi", strict=True)),
    **{"Æ": "AE", "æ": "ae", "Œ": "OE", "œ": "oe", "ß": "ss"},
}
_ACCENTS = re.compile("[\u0300-\u036f]")


def _in_ascii(character: str) -> str:
    """A letter loses its accent. One of another alphabet gives its code, so names stay apart."""
    bare = _ACCENTS.sub("", unicodedata.normalize("NFKD", character))
    alike = _SIGNS.get(character) or _LETTERS.get(bare, bare)
    return alike if alike.isascii() else character.encode("ascii", "backslashreplace").decode()


def _replace(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_in_ascii, error.object[error.start : error.end])), error.end


codecs.register_error(ASCII_FALLBACK, _replace)
