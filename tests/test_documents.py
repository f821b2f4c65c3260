"""The commands and snippets in the README and the manual's first pages, run as a reader would.

Each page runs in an empty directory of its own, from top to bottom. Its `python` blocks share a
namespace, and each line of its `sh` blocks must succeed. These are left out:

- a block with `<!-- not run: REASON -->` on the line before its fence;
- a line whose comment contains `(not run)`;
- a line that fetches or enters the checkout, runs the tests, or opens Companion.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [
    "README.md",
    *(
        f"docs/{name}.md"
        for name in ["tutorial", "python", "channels", "extending", "contributing"]
    ),
]
BLOCK = re.compile(r"^(<!-- not run: [^\n]+ -->\n)?```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
SKIPPED_LINE = re.compile(
    r"\s*(#|$)|git clone |cd |(\./run|gr-ura) (test|grc)\b(?! --list)|.*#.*\(not run\)"
)
# The tests run inside the environment that ./run sets up, so it need not be checked again.
RUN = '#!/bin/sh\n[ "$1" = python ] && exec "$@"\nexec gr-ura "$@"\n'


def steps(text):
    """(language, code) for each snippet and command."""
    for mark, language, code in BLOCK.findall(text):
        assert language, f"name the language of this block, or call it text:\n{code}"
        if language == "python" and not mark:
            yield language, code
        elif language in ("sh", "bash") and not mark:
            lines = code.replace("\\\n", "").splitlines()
            yield from (("sh", line) for line in lines if not SKIPPED_LINE.match(line))


def follow(text, directory):
    (directory / "run").write_text(RUN)
    (directory / "run").chmod(0o755)
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    namespace = {"__name__": "__main__"}
    for language, code in steps(text):
        if language == "python":
            exec(code, namespace)
            continue
        result = subprocess.run(
            ["bash", "-e", "-o", "pipefail", "-c", code],
            env=os.environ | {"PATH": path},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=180,
        )
        assert result.returncode == 0, f"{code}\n{result.stdout}{result.stderr}"


@pytest.mark.parametrize("page", PAGES)
def test_a_pages_commands_and_snippets_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    follow((ROOT / page).read_text(encoding="utf-8"), tmp_path)


def anchors(page):
    headings = re.findall("^#+ (.*)", BLOCK.sub("", page.read_text(encoding="utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}


@pytest.mark.parametrize(
    "name",
    sorted(str(p.relative_to(ROOT)) for p in [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")]),
)
def test_links_and_pictures_exist(name):
    page = ROOT / name
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    links = re.findall(r"\]\((?!\w+:)([^)#\s]*)#?([^)\s]*)", re.sub("`.*?`", "", prose))
    for path, anchor in links:
        target = page.parent / path if path else page
        assert target.exists()
        assert not anchor or anchor in anchors(target), path


def test_only_what_is_marked_is_left_out(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    page = (
        "<!-- not run: it installs -->\n```sh\nfalse\n```\n"
        "```sh\n./run test\nfalse  # needs a radio (not run)\ntouch \\\n  made\n```\n"
        "<!-- not run: a sketch -->\n```python\n1 / 0\n```\n```text\nfalse\n```\n"
    )
    follow(page, tmp_path)
    assert (tmp_path / "made").exists()
    with pytest.raises(AssertionError, match="false"):
        follow(page + "```sh\nfalse | cat\n```\n", tmp_path)
