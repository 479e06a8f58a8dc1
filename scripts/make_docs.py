"""Build the manual as a searchable site that works offline. `make docs` runs this.

Sphinx builds it from the README, docs/, the tutorial, the docstrings and the commands' help. The
exit status is 1 if a link is broken, or if a public name is not fully documented.
"""

import shutil
import sys
import tempfile
from pathlib import Path

from sphinx.cmd.build import build_main

from site_parts import commands, docstrings, links, reference

ROOT = Path(__file__).resolve().parent.parent
SITE = ROOT / "site"
# The pages, and whatever else they link to, which the site offers as downloads.
_COPIED = ("docs", "examples", "benchmarks", "proto", "tests", "LICENSE")


def _in(folder: str, names: str) -> list[str]:
    """The pages with these names, which are separated by spaces, in one folder."""
    return [f"{folder}/{name}" for name in names.split()]


# The sidebar: the pages under each caption, in order. Sphinx fails on a page that is left out.
_CONTENTS = {
    "Start": ["docs/concepts"],
    "Guide": _in(
        "docs/guide", "session workloads amplification comparing link your_own two_people device"
    ),
    "The physics": ["Tutorial <examples/tutorial>", *_in("docs/reference", "protocol")],
    "Our results": _in("docs/reference", "claims lab performance"),
    "Reference": [
        *_in("docs/reference", "command_line outputs library testing"),
        *_in("docs/reference", "schemes comparing your_own sweeps"),
        *_in("docs/reference", "noise planning clock devices"),
        *_in("docs/reference", "services two_people upgrading systems limits glossary"),
        "commands",
        "reference/index",
    ],
    "Contributing": [
        "docs/architecture",
        *_in("docs/contributing", "extending building formats words"),
    ],
}


def gather_sources(folder: Path) -> None:
    """Put everything that Sphinx reads into a new folder, laid out as it is in the project."""
    folder.mkdir()
    for name in _COPIED:
        if (ROOT / name).is_dir():
            shutil.copytree(
                ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__")
            )
        else:
            shutil.copy(ROOT / name, folder)
    sidebar = [
        "\n".join(["```{toctree}", ":hidden:", f":caption: {caption}", "", *pages, "```"])
        for caption, pages in _CONTENTS.items()
    ]
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    generated = {"index.md": "\n\n".join([readme, *sidebar]), "commands.md": commands.page()}
    (folder / "reference").mkdir()
    for name, text in (generated | reference.pages()).items():
        (folder / name).write_text(text, encoding="utf-8")


def build(sources: Path, site: Path) -> list[str]:
    """Have Sphinx build the site in a new folder, and return what is wrong with it.

    Sphinx also leaves its working files in that folder's parent.
    """
    settings = ROOT / "scripts" / "site_parts"
    cache = site.parent / "doctrees"
    options = ["--quiet", "--fail-on-warning", "--conf-dir", settings, "--doctree-dir", cache]
    if build_main(list(map(str, [*options, sources, site]))):
        return ["Sphinx has warned of the problems above."]
    return links.problems(site)


def main() -> None:
    """Check the docstrings and build the site. Exit with a list of any problems."""
    with tempfile.TemporaryDirectory() as folder:
        sources = Path(folder, "sources")
        draft = Path(folder, "site")
        gather_sources(sources)
        if problems := docstrings.gaps_in_the_library() + build(sources, draft):
            sys.exit("\n".join(problems))
        shutil.rmtree(SITE, ignore_errors=True)
        shutil.copytree(draft, SITE)
    print(f"Open {SITE / 'index.html'}")


if __name__ == "__main__":
    main()
