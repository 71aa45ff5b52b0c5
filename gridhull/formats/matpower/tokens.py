"""The words and signs of a MATLAB file, one at a time."""

import re
from bisect import bisect_left

from gridhull.errors import InvalidInput
from gridhull.formats.files.findings import printable, refusal

_TOKEN = re.compile(
    r"""(?P<space>(?:[^\S\n]++|\.\.\.[^\n]*+\n?|[%#][^\n]*+)*+)
    (?:(?P<number>(?:[0-9]++(?:\.(?![*/^]|\.\.)[0-9]*+)?|\.[0-9]++)(?:[eEdD][+-]?[0-9]++)?)
      |(?P<name>[A-Za-z][A-Za-z0-9_]*+)
      |(?P<text>'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+")
      |(?P<sign>\.[*/^]|[=~<>]=|[\s\S])
      |(?P<end>))""",
    re.VERBOSE,
)
_PLAIN_ROW = re.compile(r"[-+0-9.eE \t]++(?=[;\n\]%])")
_BLOCK_MARK = re.compile(r"^[^\S\n]*+[%#]([{}])[^\S\n]*+$", re.MULTILINE)


class Tokens:
    """`kind` and `word` are those of the token that comes next."""

    kind = word = ""
    start = stop = 0
    follows_space = False

    def __init__(self, text: str) -> None:
        self._text = _without_block_comments(text)
        self._newlines = [found.start() for found in re.finditer("\n", self._text)]
        self.take()

    def take(self) -> str:
        word, found = self.word, _TOKEN.match(self._text, self.stop)
        assert found is not None and found.lastgroup is not None
        self.kind, self.word = found.lastgroup, found[found.lastgroup]
        self.start, self.stop = found.span(self.kind)
        self.follows_space = self.start > found.start()
        return word

    def accept(self, *words: str) -> str | None:
        return self.take() if self.word in words else None

    def expect(self, word: str) -> None:
        if not self.accept(word):
            raise self.not_understood()

    def name(self) -> str:
        if self.kind != "name":
            raise self.not_understood()
        return self.take()

    def plain_row(self) -> list[float] | None:
        """The rest of a table's row if it is only numbers, as nearly all rows are. This is the fast way."""
        found = _PLAIN_ROW.match(self._text, self.start)
        if found is None:
            return None
        try:
            row = [float(word) for word in found[0].split()]
        except ValueError:
            return None
        self.stop = found.end()
        self.take()
        return row

    @property
    def precedes_space(self) -> bool:
        return self._text[self.stop : self.stop + 1].isspace()

    @property
    def line(self) -> int:
        return bisect_left(self._newlines, self.start) + 1

    def fault(self, detail: str) -> InvalidInput:
        return refusal(f"line {self.line}", detail)

    def not_understood(self) -> InvalidInput:
        if self.kind == "end":
            return self.fault("the file ends in the middle of a statement; is it cut short?")
        line = self._text[self._text.rfind("\n", 0, self.start) + 1 :].partition("\n")[0]
        return self.fault(
            f"cannot read `{printable(' '.join(line.split()))}` at {printable(self.word.strip())!r}: "
            "the file is never run, so it may hold only tables and simple arithmetic"
        )


def _without_block_comments(text: str) -> str:
    """Lines keep their numbers. Blocks nest."""
    kept, depth, since = [], 0, 0
    for mark in _BLOCK_MARK.finditer(text):
        if mark[1] == "{":
            if not depth:
                kept.append(text[since : mark.start()])
                since = mark.start()
            depth += 1
        elif depth:
            depth -= 1
            if not depth:
                kept.append("\n" * text.count("\n", since, mark.end()))
                since = mark.end()
    if depth:
        line = text.count("\n", 0, since) + 1
        raise refusal(f"line {line}", "this block comment is never closed")
    return "".join([*kept, text[since:]])
