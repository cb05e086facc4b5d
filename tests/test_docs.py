"""Follows each page from top to bottom, as a reader would. The worked studies have a test of their own.

A block that starts with `# NAME.yaml` or `# NAME.csv` is saved under that name. In `sh` blocks each `shs` command
runs, and must give the status of its `# exit N` comment, or 0. `python` blocks share one namespace.
"""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from shs.model import parse_model

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
FILE_NAME = re.compile(r"# ([\w/.-]+\.(?:yaml|csv))\n")
WITHOUT_RUNS = ("models", "new", "--help", "--version")
TESTED_ELSEWHERE = (["ui"], ["run", "paper"], ["run", "optimizers"])


def run_commands(block, shs_cli):
    for line in block.replace("\\\n", " ").splitlines():
        program, *words = shlex.split(line, comments=True) or [""]
        if Path(program).name == "shs" and not any(words[: len(start)] == start for start in TESTED_ELSEWHERE):
            done = shs_cli(words if words[0] in WITHOUT_RUNS else [*words, "--no-track"], raw=True)
            wanted = re.search(r"# exit (\d+)", line)
            assert done.status == (int(wanted[1]) if wanted else 0), f"{line}\n{done.stdout}{done.stderr}"


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if page.name != "studies.md"], ids=lambda page: page.name)
def test_the_examples_work(page, here, shs_cli):
    shutil.copytree(ROOT / "examples", here / "examples")
    namespace = {"__name__": "__main__"}
    for language, block in BLOCK.findall(page.read_text(encoding="utf-8")):
        if name := FILE_NAME.match(block):
            (here / name[1]).parent.mkdir(parents=True, exist_ok=True)
            (here / name[1]).write_text(block[name.end() :], encoding="utf-8")
        elif language == "yaml" and re.search(r"^metrics:", block, re.MULTILINE):
            parse_model(block, file=here / "examples" / page.name)
        elif language in ("sh", "bash"):
            run_commands(block, shs_cli)
        elif language == "python":
            exec(compile(block, page.name, "exec"), namespace)


def anchors(page):
    headings = re.findall(r"^#+ (.+)", BLOCK.sub("", page.read_text(encoding="utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere():
    for page in PAGES:
        prose = re.sub(r"`[^`\n]*`", "", BLOCK.sub("", page.read_text(encoding="utf-8")))
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
            target = page.parent / path if path else page
            assert target.exists(), f"{page.name}: {path}"
            assert not anchor or anchor in anchors(target), f"{page.name}: {path}#{anchor}"
