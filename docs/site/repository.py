"""A MkDocs hook that lets the same Markdown serve in the repository and on the site.

The README becomes the home page, and whatever else a page links to outside `docs/` is published beside it.
"""

import os
import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.structure.pages import Page

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"
PAGES = {
    "index.md": ROOT / "README.md",
    "CONTRIBUTING.md": ROOT / "CONTRIBUTING.md",
    "CHANGELOG.md": ROOT / "CHANGELOG.md",
    "benchmarks/results/papers.md": ROOT / "benchmarks" / "results" / "papers.md",
}
"""The pages of the site whose source is outside `docs/`."""

LISTED = (".toml", ".py", ".prism", ".cff", "")
"""Suffixes of the files that are shown as a page. Others are offered for download."""

CODE_OR_LINK = re.compile(r"^```.*?^```|`[^`]*`|\]\((?!https?:)(?P<target>[^)#]+)", re.MULTILINE | re.DOTALL)
SAVED_BLOCK = re.compile(r"^```(\w+) file=(\S+)$", re.MULTILINE)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for address, path in PAGES.items():
        files.append(File.generated(config, address, content=path.read_text(encoding="utf-8")))
    linked = {target for file in files.documentation_pages() for target in _targets(file)}
    for target in sorted(linked):
        if target.exists() and not target.is_relative_to(DOCS) and target not in PAGES.values():
            content = _listing(target) if target.suffix in LISTED else target.read_bytes()
            files.append(File.generated(config, _address(target), content=content, inclusion=InclusionLevel.NOT_IN_NAV))
    return files


def on_page_markdown(markdown: str, page: Page, **_: object) -> str:
    def relinked(match: re.Match[str]) -> str:
        if not match["target"]:
            return match[0]
        address = _address(_resolved(page.file, match["target"]))
        return "](" + Path(os.path.relpath(address, Path(page.file.src_uri).parent)).as_posix()

    return SAVED_BLOCK.sub(r'```\1 title="\2"', CODE_OR_LINK.sub(relinked, markdown))


def _targets(file: File) -> list[Path]:
    return [_resolved(file, match["target"]) for match in CODE_OR_LINK.finditer(file.content_string) if match["target"]]


def _resolved(file: File, target: str) -> Path:
    source = PAGES.get(file.src_uri, DOCS / file.src_uri)
    return (source.parent / target).resolve()


def _address(path: Path) -> str:
    """Where a file of the repository is among the sources of the site."""
    for address, source in PAGES.items():
        if path == source:
            return address
    if path.is_relative_to(DOCS):
        return path.relative_to(DOCS).as_posix()
    return path.relative_to(ROOT).as_posix() + (".md" if path.suffix in LISTED else "")


def _listing(path: Path) -> str:
    """A page that shows a file, or the models and code in a folder."""
    parts = [f"# {path.relative_to(ROOT).as_posix()}"]
    for file in sorted([*path.glob("*.toml"), *path.glob("*.py")]) if path.is_dir() else [path]:
        language = file.suffix.lstrip(".") or "text"
        parts.append(f'```{language} title="{file.name}"\n{file.read_text(encoding="utf-8")}```')
    return "\n\n".join(parts)
