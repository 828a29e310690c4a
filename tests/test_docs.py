"""The README and the manual, followed as a reader would: each page from the top, in an empty folder.

| Block | What is done with it |
|---|---|
| `toml` that begins with `# NAME.toml` | Written to that file |
| `console` | Each `$ rflab ...` is run. It must succeed, or do as its comment says: `exits with N`, `press Ctrl-C` |
| | Each line below a command must be in its output; `...` stands for lines left out |
| `python` | Run, in one namespace for the page |
"""

import re
import shlex
import signal
from pathlib import Path

import pytest
from platforms import skip_off_posix
from support import start_rflab

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TESTED_ELSEWHERE = {"arrays.md", "extending.md"}
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def blocks(page):
    return [] if page.name in TESTED_ELSEWHERE else BLOCK.findall(page.read_text("utf-8"))


def prose(page):
    return BLOCK.sub("", page.read_text("utf-8"))


def kept_on_loopback(words):
    """The addresses on a page are not ours to reach, and its ports may be taken."""
    assert not any("://" in word or word == "--host" for word in words), "show this in an sh block, which is not run"
    if words[0] in ("run", "bench") and "--sim" not in words:
        return [*words, "--sim"]
    return [*words, "--port", "0"] if words[0] == "serve" else words


def interrupt(words):
    """Ctrl-C, after a run's first point or once a server is up."""
    skip_off_posix()
    with start_rflab(*words, "--json") as process:
        try:
            assert (process.stderr if words[0] == "run" else process.stdout).readline().startswith("{")
            process.send_signal(signal.SIGINT)
            process.communicate(timeout=60)
        finally:
            process.kill()
    assert process.returncode == 128 + signal.SIGINT


def follow(cli, command, shown):
    program, *words = shlex.split(command, comments=True)
    assert program == "rflab", command
    words = kept_on_loopback([str(ROOT / word) if word.startswith("rflab/") else word for word in words])
    if "press Ctrl-C" in command or "serve" in words[:2]:
        interrupt(words)
        return
    done = cli(*words)
    status = re.search(r"# .*exits with (\d)", command)
    assert done.status == (int(status[1]) if status else 0), f"{command}\n{done.out}{done.err}"
    for line in set(shown) - {"..."}:
        assert line in done.out + done.err, f"{command}\n{done.out}{done.err}"


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if any(language in ("console", "python") for language, _ in blocks(page))],
    ids=lambda page: page.name,
)
def test_a_page_works_as_shown(page, cli):
    names = {}
    for language, text in blocks(page):
        if language == "toml" and (file := re.match(r"# (\S+\.toml)\n", text)):
            Path(file[1]).write_text(text, "utf-8")
        elif language == "python":
            exec(compile(text, page.name, "exec"), names)
        elif language == "console":
            for step in re.split(r"^\$ ", text, flags=re.MULTILINE)[1:]:
                command, *shown = step.splitlines()
                follow(cli, command, shown)


def test_no_command_hides_in_an_unmarked_block():
    unmarked = [(page.name, text) for page in PAGES for language, text in blocks(page) if not language]
    assert not [name for name, text in unmarked if re.search(r"^(\$ )?rflab ", text, re.MULTILINE)]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_links_resolve():
    broken = []
    for page in PAGES:
        for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose(page)):
            path, _, anchor = link.partition("#")
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {link}")
    assert not broken


def test_the_files_that_pages_cite_exist():
    cited = {path for page in PAGES for path in re.findall(r"\b(?:tests|benchmarks)/[\w/]+\.py", prose(page))}
    assert cited and not [path for path in cited if not (ROOT / path).exists()]


def test_the_readme_lists_every_page():
    assert not [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in prose(PAGES[0])]


def test_every_command_is_in_the_table(cli):
    def commands(*group):
        listing = cli(*group, "--help").out.partition("Commands:")[2]
        found = [(*group, name) for name in re.findall(r"^  (\w+)", listing, re.MULTILINE)]
        return [command for name in found for command in commands(*name)] or [" ".join(group)]

    rows = re.findall(r"^\| `([a-z]+(?: [a-z]+)?)\b", prose(ROOT / "docs" / "commands.md"), re.MULTILINE)
    assert set(commands()) <= set(rows) and len(commands()) > 20
