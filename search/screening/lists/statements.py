"""The statements of PSS/E's contingency and subsystem files: words and quoted names, by line."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from geom.errors import InputError

# A name may hold an apostrophe, so only a quote at the end of a word closes it.
_WORD = re.compile(r"""(['"])(.*?)\1(?![^\s,/])|(?:/|!|#(?!\S)).*|([^\s,]+)""")
_COMMENT = re.compile(r"\s*(?:[/!#%]|@!|COM(?:MENT)?\b)", re.IGNORECASE)
_PLAIN_QUOTES = str.maketrans("‘’“”", "''\"\"")
_SPACE = "\0"  # stands for a space within a name; no text file has one


class Statement(NamedTuple):
    line: int
    words: tuple[str, ...]  # a quoted one keeps its opening quote, so that it is never a keyword

    @property
    def keyword(self) -> str:
        return self.words[0].upper()

    @property
    def text(self) -> str:
        return " ".join(f"'{unquoted(word)}'" if word[0] == "'" else word for word in self.words)

    def parts(self, pattern: str) -> list[str] | None:
        """Match a pattern against the words joined by spaces, and return its groups, or None."""
        found = re.fullmatch(pattern, " ".join(self.words), re.IGNORECASE)
        return found and [unquoted(part or "") for part in found.groups()]

    def error(self, problem: str) -> InputError:
        return InputError(f"line {self.line}: {problem}")


def statements_in(text: str) -> Iterator[Statement]:
    for number, line in enumerate(text.translate(_PLAIN_QUOTES).split("\n"), 1):
        if not _COMMENT.match(line) and (words := tuple(_words(line))):
            yield Statement(number, words)


def unquoted(word: str) -> str:
    return word.removeprefix("'").replace(_SPACE, " ").strip()


def _words(line: str) -> Iterator[str]:
    is_label = line.lstrip()[:11].upper() == "CONTINGENCY"  # only a label may hold a bare slash
    for mark, name, bare in _WORD.findall(line):
        if mark:
            yield "'" + re.sub(r"\s", _SPACE, name)
        elif "/" in bare and not is_label:
            yield bare.partition("/")[0]
            return
        elif bare:
            yield bare
