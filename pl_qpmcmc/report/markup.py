"""HTML from text. Whatever is not already `Html` is escaped, so a user's name stays text."""

from collections.abc import Iterable, Sequence
from html import escape

from pl_qpmcmc.io.writers.text import printable


class Html(str):
    """Markup that `tag` or `joined` made."""


def joined(parts: Iterable[str]) -> Html:
    return Html("".join(p if isinstance(p, Html) else escape(printable(p)) for p in parts))


def tag(name: str, content: str | Iterable[str], style: str = "") -> Html:
    inner = joined([content] if isinstance(content, str) else content)
    return Html(
        f'<{name} class="{style}">{inner}</{name}>' if style else f"<{name}>{inner}</{name}>"
    )


def table(head: Sequence[str], rows: Iterable[Sequence[str]], style: str = "numbers") -> Html:
    top = tag("thead", tag("tr", (tag("th", title) for title in head)))
    body = tag("tbody", (tag("tr", (tag("td", value) for value in row)) for row in rows))
    return tag("div", tag("table", [top, body], style), "scroll")
