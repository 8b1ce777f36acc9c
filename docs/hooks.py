"""For MkDocs: the home page, docstrings, a gallery, and formulas as MathML."""

import ast
import os
import re
from pathlib import Path

from latex2mathml.converter import convert
from mkdocs.structure.files import File

import gpecore as gp

ROOT = Path(__file__).parent.parent
OUTSIDE_PAGES = {
    "README.md": "index.md",
    "CONTRIBUTING.md": "contributing.md",
    "CHANGELOG.md": "changelog.md",
    "bench/README.md": "benchmarks.md",
}


def _moved_into_site(name):
    """A page from outside docs/, with its links as they would be from there."""

    def from_docs(link):
        target = (ROOT / name).parent / link[1]
        return f"]({Path(os.path.relpath(target, ROOT / 'docs')).as_posix()}"

    return re.sub(r"\]\((?!http|#)([^)#]+)", from_docs, (ROOT / name).read_text("utf-8"))


def _docstrings():
    lines = ["# Docstrings", "", "The [reference](reference.md) has the same names at a glance."]
    for module in (gp, gp.analysis, gp.arrays, gp.schemes, gp.units, gp.plot):
        things = (name for name in module.__all__ if callable(getattr(module, name)))
        lines += ["", f"## {module.__name__}", *(f"\n::: {module.__name__}.{n}" for n in things)]
    return "\n".join(lines)


def _gallery_page(script):
    source = script.read_text("utf-8")
    pictures = sorted((ROOT / "docs" / "images").glob(f"{script.stem}*.png"))
    return "\n\n".join(
        [
            f"# {script.name}",
            ast.get_docstring(ast.parse(source)),
            *(f"![What it draws](../images/{picture.name})" for picture in pictures),
            f"```python\n{source}```",
        ]
    )


def on_files(files, config):
    pages = {"api.md": _docstrings()}
    pages |= {page: _moved_into_site(name) for name, page in OUTSIDE_PAGES.items()}
    pages |= {f"gallery/{s.stem}.md": _gallery_page(s) for s in (ROOT / "examples").glob("*.py")}
    # Other files of the repository that the pages link to come along as plain text.
    texts = [*pages.values(), *(page.read_text("utf-8") for page in (ROOT / "docs").glob("*.md"))]
    for path in re.findall(r"\]\(\.\./(?!examples|images)([^)#]+)", "".join(texts)):
        if path not in OUTSIDE_PAGES:
            pages[f"source/{path}.txt"] = (ROOT / path).read_text("utf-8")
    for name, text in pages.items():
        files.append(File.generated(config, name, content=text))
    return files


def on_page_markdown(markdown, **_):
    for name, page in OUTSIDE_PAGES.items():
        markdown = markdown.replace(f"](../{name}", f"]({page}")
    markdown = re.sub(r"\]\(\.\./examples/(\w+)\.py\)", r"](gallery/\1.md)", markdown)
    markdown = re.sub(r"\]\(\.\./(?!images)([^)]+)\)", r"](source/\1.txt)", markdown)
    return re.sub(
        r"^```math\n(.*?)^```",
        lambda found: f"<div>{convert(found[1].strip(), display='block')}</div>",
        markdown,
        flags=re.S | re.M,
    )
