"""Split MATLAB source into statements of tokens, in one pass.

Comments and continuations vanish here. A run of table rows of plain numbers stays one token,
which is what makes a large case quick to read.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from geom.errors import InputError
from geom.support.limits import MAX_NESTING, check_words

_NUMERAL = r"(?:[0-9]++(?:\.(?![*/^']|\.\.)[0-9]*+)?|\.[0-9]++)(?:[eEdD][-+]?[0-9]++)?"
_PLAIN_ROWS = re.compile(
    rf"(?:(?:[ \t]*+[-+]?{_NUMERAL}(?=[ \t,;%\n])(?:[ \t]*+,)?)*+[ \t]*+;?[ \t]*+(?:%[^\n]*+)?\n)++"
)
_TOKEN = re.compile(
    rf"(?P<space>[^\S\n]++)|(?P<comment>[%#][^\n]*+)|(?P<continuation>\.\.\.[^\n]*+\n)"
    rf"|(?P<number>{_NUMERAL})|(?P<name>[A-Za-z_]\w*+)|(?P<newline>\n)"
    r"|(?P<symbol>\.[*/^']|[=~<>!]=|.)"
)
_STRING = re.compile(r"""'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+["]""")
_BLOCK_MARK = re.compile(r"^[^\S\n]*+[%#]([{}])[^\S\n]*+$", re.MULTILINE)
CLOSER = {"(": ")", "[": "]", "{": "}"}


class Token(NamedTuple):
    kind: str  # number, name, string, symbol, or rows
    text: str
    line: int
    spaced: bool  # white space comes before it

    @property
    def ends_operand(self) -> bool:
        return self.kind != "symbol" or self.text in (")", "]", "}", "'", ".'")


def statements(source: str) -> Iterator[list[Token]]:
    check_words(source)
    text = _without_block_comments(source) + "\n"
    tokens: list[Token] = []
    opened: list[Token] = []
    position, line, spaced = 0, 1, False
    while position < len(text):
        row_starts = opened and opened[-1].text == "[" and tokens[-1].text in ("[", ";")
        if row_starts and (match := _PLAIN_ROWS.match(text, position)):
            tokens += Token("rows", match[0], line, True), Token("symbol", ";", line, True)
            position, line, spaced = match.end(), line + match[0].count("\n"), False
            continue
        match = _TOKEN.match(text, position)
        assert match is not None
        kind, word = str(match.lastgroup), match[0]
        if word == '"' or (word == "'" and not _transposes(tokens, opened, spaced)):
            if (match := _STRING.match(text, position)) is None:
                raise InputError(f"line {line}: a string is not closed")
            kind, word = "string", match[0]
        position = match.end()
        if kind in ("space", "comment", "continuation"):
            line, spaced = line + (kind == "continuation"), True
            continue
        if not opened and word in ("\n", ";", ","):
            if tokens:
                yield tokens
            tokens = []
        else:
            # Inside brackets, a line break ends a row just as a semicolon does.
            token = (
                Token("symbol", ";", line, True)
                if word == "\n"
                else Token(kind, word, line, spaced)
            )
            tokens.append(token)
            _track_brackets(token, opened)
        line, spaced = line + (kind == "newline"), False
    if opened:
        start = opened[0]
        raise InputError(
            f"line {start.line}: '{start.text}' is never closed; is the file cut short?"
        )
    if tokens:
        yield tokens


def _transposes(tokens: list[Token], opened: list[Token], spaced: bool) -> bool:
    in_list = not opened or opened[-1].text != "("
    return bool(tokens) and tokens[-1].ends_operand and not (spaced and in_list)


def _track_brackets(token: Token, opened: list[Token]) -> None:
    if token.text in CLOSER:
        opened.append(token)
        if len(opened) > MAX_NESTING:
            raise InputError(f"line {token.line}: brackets nest beyond the limit of {MAX_NESTING}")
    elif token.text in (")", "]", "}") and (not opened or CLOSER[opened.pop().text] != token.text):
        raise InputError(f"line {token.line}: '{token.text}' closes nothing that is open")


def _without_block_comments(source: str) -> str:
    """Turn each line between %{ and %} into a plain comment. Such blocks nest."""
    if "%{" not in source and "#{" not in source:
        return source
    parts, depth, start = [], 0, 0
    for mark in _BLOCK_MARK.finditer(source):
        if mark[1] == "{":
            depth += 1
            if depth == 1:
                parts.append(source[start : mark.start()])
                start = mark.start()
        elif depth:
            depth -= 1
            if not depth:
                parts.append("%\n" * source.count("\n", start, mark.end()))
                start = mark.end()
    if depth:
        line = source.count("\n", 0, start) + 1
        raise InputError(f"line {line}: the block comment is never closed")
    return "".join(parts) + source[start:]
