"""Mechanical changes to the function bodies of formatted C."""

import difflib
import hashlib
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Iterator, NamedTuple, Sequence

TOKEN = re.compile(r"""
    (?P<skip> /\*.*?\*/ | //[^\n]* | ^[ \t]*\#(?:\\\n|/\*.*?\*/|[^\n])* )
  | "(?:\\.|[^"\\])*" | '(?:\\.|[^'\\])*' | \w+
  | <<= | >>= | -> | \+\+ | -- | << | >> | && | \|\| | [-+*/%&|^<>=!]= | \S
""", re.VERBOSE | re.DOTALL | re.MULTILINE)

SWAPS = {
    "relational": {"<": "<=", "<=": "<", ">": ">=", ">=": ">", "==": "!=", "!=": "=="},
    "arithmetic": {"+": "-", "-": "+", "*": "/", "/": "*", "%": "/", "<<": ">>", ">>": "<<",
                   "&": "|", "|": "&", "^": "|", "+=": "-=", "-=": "+=", "|=": "&=", "&=": "|=",
                   "<<=": ">>=", ">>=": "<<=", "++": "--", "--": "++"},
    "logical": {"&&": "||", "||": "&&"},
}
CONSTANT = re.compile(r"\d\w*|(?!NULL$)[A-Z][A-Z0-9_]+")
CONTROL = {"if", "else", "for", "while", "do", "switch", "case", "default"}
OPENERS, CLOSERS, BOUNDARIES = set("([{"), set(")]}"), set(";{}")


class Token(NamedTuple):
    text: str
    start: int
    end: int


class Edit(NamedTuple):
    """Replaces the tokens from `first` to `last`, both included."""
    operator: str
    first: int
    last: int
    replacement: str


@dataclass(frozen=True)
class Mutant:
    id: str
    allocator: str
    file: str
    function: str
    original: str  # the whole file
    start: int
    end: int
    replacement: str

    @property
    def text(self) -> str:
        return self.original[:self.start] + self.replacement + self.original[self.end:]

    def diff(self) -> str:
        path = f"allocator/{self.allocator}/{self.file}"
        return "".join(difflib.unified_diff(self.original.splitlines(True),
                                            self.text.splitlines(True), f"a/{path}", f"b/{path}"))


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


class Source:
    def __init__(self, text: str) -> None:
        self.text = text
        self.tokens = [Token(match[0], *match.span()) for match in TOKEN.finditer(text)
                       if not match["skip"]]
        self.words = [token.text for token in self.tokens]
        self.partner: dict[int, int] = {}
        opened = []
        for at, word in enumerate(self.words):
            if word in OPENERS:
                opened.append(at)
            elif word in CLOSERS:
                self.partner[at] = opened.pop()
                self.partner[self.partner[at]] = at

    def between(self, first: int, last: int) -> str:
        return self.text[self.tokens[first].start:self.tokens[last].end]

    def functions(self) -> Iterator[tuple[str, int, int]]:
        """Each one's name, and the places of its two braces."""
        at = 0
        while at < len(self.words):
            if self.words[at] == "{" and self.words[at - 1] == ")":
                name = self.words[self.partner[at - 1] - 1]
                if name.isidentifier():
                    yield name, at, self.partner[at]
            at = max(at, self.partner.get(at, at)) + 1

    def is_operator(self, at: int) -> bool:
        """Formatting puts space on both sides of a binary operator, and of no `*` or `&` else."""
        word, start, end = self.tokens[at]
        return word in ("++", "--") or self.text[start - 1].isspace() and self.text[end].isspace()

    def droppable_end(self, at: int) -> int | None:
        """The semicolon of the simple statement that starts here, unless it is a declaration."""
        first, second = self.words[at:at + 2]
        declares = first.isidentifier() and first != "return" and (
            second.isidentifier() or second == "*")
        if self.words[at - 1] not in BOUNDARIES or first in CONTROL | BOUNDARIES or declares or \
                (first, second) == ("(", "void"):
            return None
        while self.words[at] != ";":
            if self.words[at] in CLOSERS:
                return None  # it was an initialiser, or the last clause of a `for`
            at = self.partner.get(at, at) + 1
        return at

    def condition_start(self, question_mark: int) -> int:
        at = question_mark - 1
        while self.words[at] not in OPENERS | BOUNDARIES | {",", "?", ":", "return"} and \
                not re.fullmatch(r"([-+*/%&|^]|<<|>>)?=", self.words[at]):
            at = self.partner.get(at, at) - 1
        return at + 1

    def negation(self, first: int, last: int) -> Edit:
        return Edit("negate", first, last, f"!({self.between(first, last)})")

    def edits(self, opening: int, closing: int) -> Iterator[Edit]:
        at, header_end = opening + 1, 0
        while at < closing:
            word = self.words[at]
            if word in ("_Static_assert", "static_assert"):
                at = self.partner[at + 1] + 1
                continue
            for operator, swaps in SWAPS.items():
                if word in swaps and self.is_operator(at):
                    yield Edit(operator, at, at, swaps[word])
            if CONSTANT.fullmatch(word) and self.words[at + 1] != "(":
                yield Edit("off-by-one", at, at, f"({word} + 1)")
                yield Edit("off-by-one", at, at, f"({word} - 1)")
            if word in ("if", "while"):
                yield self.negation(at + 2, self.partner[at + 1] - 1)
            elif word == "?":
                yield self.negation(self.condition_start(at), at - 1)
            elif word == "for":
                header_end = self.partner[at + 1]
            if at > header_end and (end := self.droppable_end(at)) is not None:
                yield Edit("drop", at, end, ";")
            at += 1

    def context(self, edit: Edit) -> tuple[list[str], list[str]]:
        """The rest of the statement, before and after."""
        first, last = edit.first, edit.last
        while self.words[first - 1] not in BOUNDARIES:
            first -= 1
        while self.words[last] not in BOUNDARIES:
            last += 1
        return self.words[first:edit.first], self.words[edit.first:last]


def mutants_of_text(allocator: str, file: str, text: str) -> Iterator[Mutant]:
    """An id depends on the statement's tokens alone, and on how many twins precede it."""
    source = Source(text)
    for function, opening, closing in source.functions():
        seen: Counter[str] = Counter()
        for edit in source.edits(opening, closing):
            change = "" if edit.operator == "negate" else edit.replacement
            key = digest(edit.operator, source.context(edit), change)
            seen[key] += 1
            name = f"{allocator}/{file}:{function}:{edit.operator}:{digest(key, seen[key])[:6]}"
            yield Mutant(name, allocator, file, function, text, source.tokens[edit.first].start,
                         source.tokens[edit.last].end, edit.replacement)


def is_walker(path: Path) -> bool:
    return path.name.startswith("walk")


def mutants_of(directory: Path) -> list[Mutant]:
    return [mutant for path in sorted(directory.glob("*.[ch]")) if not is_walker(path)
            for mutant in mutants_of_text(directory.name, path.name, path.read_text())]


def shuffled(mutants: Sequence[Mutant], seed: int) -> list[Mutant]:
    """Ordered by a hash of the id, so that a sample keeps its members when other code changes."""
    return sorted(mutants, key=lambda mutant: digest(seed, mutant.id))
