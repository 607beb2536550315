"""The manual's pages: where they are, their sections, their HTML, and a search of them."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from markdown_it import MarkdownIt
from markdown_it.token import Token

from tdviewer.errors import TdviewerError

_PACKAGE = Path(__file__).resolve().parents[2]
# A wheel has docs/ and assets/ inside the package; a checkout has them beside it.
FOLDER = (_PACKAGE if (_PACKAGE / "docs").is_dir() else _PACKAGE.parent) / "docs"
FRONT = FOLDER / "index.md"
HEADING_WEIGHT = 10  # a word in a heading counts as so many in the text
_MARKDOWN = MarkdownIt("commonmark").enable("table")


@dataclass(frozen=True)
class Section:
    path: Path
    anchor: str
    level: int  # 1 is the page's title
    heading: str
    text: str


@dataclass(frozen=True)
class Page:
    tokens: tuple[Token, ...]
    sections: tuple[Section, ...]

    @property
    def title(self) -> str:
        return self.sections[0].heading

    def html(self) -> str:
        html = _MARKDOWN.renderer.render(self.tokens, _MARKDOWN.options, {})
        return html.replace("\n</code></pre>", "</code></pre>")  # Qt would show an empty last line

    def spans(self) -> Iterator[Token]:
        """The words, links and pictures, in order."""
        return (span for token in self.tokens for span in token.children or ())


@cache
def read_page(path: Path) -> Page:
    try:
        source = path.read_text("utf-8")
    except OSError as error:
        raise TdviewerError(f"Cannot read the manual's page {path}: {error.strerror}.") from error
    tokens = _MARKDOWN.parse(source)
    starts = [place for place, token in enumerate(tokens) if token.type == "heading_open"]
    sections: list[Section] = []
    seen: Counter[str] = Counter()
    for start, end in zip(starts, [*starts[1:], len(tokens)], strict=True):
        heading = _words(tokens[start + 1])
        slug = re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")  # as GitHub and MyST make it
        anchor = f"{slug}-{seen[slug]}" if seen[slug] else slug
        seen[slug] += 1
        tokens[start].attrSet("id", anchor)
        text = " ".join(filter(None, map(_words, tokens[start + 2 : end])))
        sections.append(Section(path, anchor, int(tokens[start].tag[1]), heading, text))
    return Page(tuple(tokens), tuple(sections))


def contents() -> dict[str, dict[Path, str]]:
    """The pages and their names under each heading of the front page. The site takes its order from here."""
    groups: dict[str, dict[Path, str]] = {}
    tokens, heading = read_page(FRONT).tokens, ""
    for before, token in itertools.pairwise(tokens):
        spans = token.children or []
        if before.type == "heading_open":
            heading = _words(token)
        elif before.type == "td_open" and spans and spans[0].type == "link_open":
            groups.setdefault(heading, {})[FOLDER / str(spans[0].attrs["href"])] = spans[1].content
    return groups


def search(query: str) -> list[Section]:
    """The sections in which every word of the query begins a word, the best first."""
    words = [re.compile(word_pattern(word), re.IGNORECASE) for word in query.split()]

    def score(section: Section) -> float:
        """Of the word that it has least of. A long section needs more of them."""
        length = (len(section.text) / 1000 + 1) ** 0.5
        return min(
            HEADING_WEIGHT * bool(word.search(section.heading)) + len(word.findall(section.text)) / length
            for word in words
        )

    sections = (
        section for group in contents().values() for path in group for section in read_page(path).sections
    )
    return sorted(filter(score, sections), key=score, reverse=True) if words else []


def word_pattern(word: str) -> str:
    return rf"(?<!\w){re.escape(word)}"


def _words(token: Token) -> str:
    if token.children is None:
        return token.content if token.type == "fence" else ""
    return "".join(" " if span.type == "softbreak" else span.content for span in token.children)
