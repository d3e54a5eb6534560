"""The places that parts fill in the manual, from `<!-- measured: NAME -->` to `<!-- end -->`."""

import re
from pathlib import Path

DOCS = Path(__file__).parents[2] / "docs"
_BLOCK = re.compile(r"<!-- measured: (\S+) -->\n.*?<!-- end -->", re.DOTALL)


def marked(docs: Path) -> list[tuple[str, Path]]:
    """List the name and the page of each place."""
    pages = sorted(docs.glob("*.md"))
    return [(name, page) for page in pages for name in _BLOCK.findall(page.read_text("utf-8"))]


def write(docs: Path, name: str, text: str) -> Path:
    def filled(block: re.Match) -> str:
        if block[1] != name:
            return block[0]
        return f"<!-- measured: {name} -->\n\n{text}\n\n<!-- end -->"

    page = dict(marked(docs))[name]
    draft = page.with_suffix(".draft")
    draft.write_text(_BLOCK.sub(filled, page.read_text("utf-8")), "utf-8")
    return draft.replace(page)
