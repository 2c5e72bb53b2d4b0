"""The examples in README.md and docs/ run as they stand, and their links lead somewhere.

A page runs top to bottom in a folder of its own, which starts with a copy of workflows/. The words on a block's opening
fence say what it is:

    toml file=beam.toml   written to that file, in any language; executable if it starts with #!
    sh, sh exit=3         run by bash, which must end with that status (default 0)
    python                run; a page's blocks share one interpreter
    sh skip, python skip  only parsed, as is TOML with no file name
    needs=ngspice         on any block, gives the page that marker

A comment `<!-- setup: COMMAND -->` is a shell block that readers do not see.
"""

import os
import re
import shutil
import subprocess
import sys
import textwrap
import tomllib
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"^ *```(?P<words>[^\n]*)\n(?P<code>.*?)^ *```$|<!-- setup:(?P<setup>.*?)-->", re.M | re.S)
SHELLS = ("sh", "bash")


@dataclass(frozen=True)
class Block:
    place: str
    language: str
    options: dict
    code: str

    def play(self, namespace):
        if "file" in self.options:
            path = Path(self.options["file"])
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(self.code, encoding="utf-8")
            path.chmod(0o755 if self.code.startswith("#!") else 0o644)
        elif self.language == "toml":
            tomllib.loads(self.code)
        elif self.language == "python":
            program = compile(self.code, self.place, "exec")
            if "skip" not in self.options:
                exec(program, namespace)
        elif self.language in SHELLS:
            flags, expected = ("-nc", 0) if "skip" in self.options else ("-ec", int(self.options.get("exit", 0)))
            status = subprocess.run(["bash", flags, self.code], stdin=subprocess.DEVNULL).returncode
            assert status == expected, f"{self.place} ended with status {status}"


def blocks_of(page):
    text = page.read_text(encoding="utf-8")
    for match in BLOCK.finditer(text):
        language, *words = ["sh"] if match["setup"] else match["words"].split() or ["text"]
        options = dict(word.partition("=")[::2] for word in words)
        line = text.count("\n", 0, match.start()) + 1
        assert options.keys() <= {"file", "exit", "skip", "needs"}, f"{page.name}:{line}: unknown word in {words}"
        yield Block(f"{page.name}:{line}", language, options, textwrap.dedent(match["setup"] or match["code"]))


def play(page, folder):
    environment = {**os.environ, "MPLBACKEND": "agg"}
    environment["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{environment['PATH']}"
    return subprocess.run(
        [sys.executable, "-P", __file__, page], cwd=folder, env=environment, capture_output=True, text=True, timeout=900
    )


def prose_of(page):
    return BLOCK.sub("", page.read_text(encoding="utf-8"))


def anchors_of(page):
    headings = re.findall(r"^#+ +(.*?) *$", prose_of(page), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def broken_links(page):
    prose = re.sub(r"`[^`\n]*`", "code", prose_of(page))
    for link in re.findall(r"""(?:\]\(|\b(?:src|href)=")([^)"\s]+)""", prose):
        if not re.match(r"[a-z]+:", link):
            name, _, anchor = unquote(link).partition("#")
            target = page.parent / name if name else page
            if not target.exists() or (anchor and target.suffix == ".md" and anchor not in anchors_of(target)):
                yield link


def marked(page):
    needs = {block.options["needs"] for block in blocks_of(page) if "needs" in block.options}
    return pytest.param(page, id=page.name, marks=[getattr(pytest.mark, need) for need in sorted(needs)])


@pytest.mark.parametrize("page", [marked(page) for page in PAGES])
def test_examples_run(page, tmp_path):
    shutil.copytree(ROOT / "workflows", tmp_path / "workflows", ignore=shutil.ignore_patterns("*.run", "__pycache__"))
    done = play(page, tmp_path)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    assert list(broken_links(page)) == []


@pytest.mark.parametrize("example", ["sh\nfalse\ntrue", "python\n1 / 0", "toml\na = ", "sh exit=3\ntrue"])
def test_a_wrong_example_is_noticed(example, tmp_path):
    (tmp_path / "page.md").write_text(f"```{example}\n```\n")
    done = play(tmp_path / "page.md", tmp_path)
    assert done.returncode == 1
    assert "in the block at page.md:1" in done.stderr


def test_a_wrong_link_is_noticed(tmp_path):
    (tmp_path / "page.md").write_text("# The `top`\n[a](#the-top) [b](#bottom) [c](page.md) ![d](gone.png)\n")
    assert list(broken_links(tmp_path / "page.md")) == ["#bottom", "gone.png"]


if __name__ == "__main__":
    sys.path.insert(0, "")
    shared = {"__name__": "__main__"}
    for block in blocks_of(Path(sys.argv[1])):
        try:
            block.play(shared)
        except Exception as error:
            error.add_note(f"in the block at {block.place}")
            raise
