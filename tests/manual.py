"""Do what a page of the manual says, as a reader would."""

import math
import os
import re
import shlex
from difflib import SequenceMatcher
from pathlib import Path

from tests.workspaces import PROJECT, Workspace

PAGES = [PROJECT / "README.md", *sorted((PROJECT / "docs").glob("*.md"))]
FIGURE = r"[-+]?\d+(?:,\d{3})*(?:\.\d+)?"


def page(name):
    return (PROJECT / name).read_text()


def blocks(name, language):
    return re.findall(rf"```{language}\n(.*?)```", page(name), re.S)


def commands(script):
    """The words of each command. A quoted word may span lines."""
    pending = ""
    for line in script.replace("\\\n", "").replace(" && ", "\n").splitlines(keepends=True):
        pending += line
        if pending.count('"') % 2 == 0:
            yield from filter(None, [shlex.split(pending, comments=True)])
            pending = ""


def excerpt(old, output):
    """The lines of an output from the one most like an old excerpt's first to that like its last.

    An empty excerpt takes the whole output.
    """
    if not old:
        return output
    lines, old = output.splitlines(keepends=True), old.splitlines(keepends=True)

    def likest(line, start):
        return max(range(start, len(lines)), key=lambda at: likeness(line, lines[at]))

    first = likest(old[0], 0)
    return "".join(lines[first : likest(old[-1], first) + 1])


def likeness(one, other):
    return SequenceMatcher(None, one.split(), other.split()).ratio()


def nearly_shown(block, output):
    """Whether the output has the block's words, and among them its largest figure to within 2%."""
    words = (r"\s+".join(map(re.escape, part.split())) for part in re.split(FIGURE, block))
    found = re.search(rf"\s*({FIGURE})\s*".join(words), output)
    if not found:
        return False
    ours, theirs = (
        max((abs(float(figure.replace(",", ""))) for figure in figures), default=0)
        for figures in (re.findall(FIGURE, block), found.groups())
    )
    return math.isclose(ours, theirs, rel_tol=0.02)


def check_shown(lead, block, output, exact):
    """A text block, which follows `lead` on its page, must be part of the output.

    `make docs` sets REWRITE_DOCS, and the block is then brought up to date instead.
    """
    if block and block in output:
        return
    if not os.environ.get("REWRITE_DOCS"):
        will_do = block and not exact and nearly_shown(block, output)
        assert will_do, f"Run `make docs`. This was printed:\n{output}"
        return
    old, new = (f"{lead}```text\n{lines}```" for lines in (block, excerpt(block, output)))
    [file] = (file for file in PAGES if old in file.read_text())
    file.write_text(file.read_text().replace(old, new))


def follow(text, folder, allocant, programs=None):
    """Save each file, run each command, apply each diff, and find each text in the output.

    `allocant` runs that command in a folder. Gives all that the commands printed.
    """
    folder, printed, latest, lead = Path(folder), "", "", ""
    for found in re.finditer(r"(.*?)```(\w+)\n(.*?)```", text, re.S):
        before, language, block = found.groups()
        if language == "csv":
            (folder / re.findall(r"`(\w+\.csv)`", before)[-1]).write_text(block)
        elif language == "yaml" and (names := re.findall(r"as\s`(\w+\.yaml)`", before)):
            (folder / names[-1]).write_text(block)
        elif language == "diff":
            old, new = (line[1:] for line in block.splitlines())
            params = folder / "params.yaml"
            assert old in params.read_text()
            params.write_text(params.read_text().replace(old, new))
        elif language == "text":
            # The example chain's forecast uses boosted trees, which differ between processors.
            check_shown(lead + before, block, latest, "init --chain" not in text[: found.end()])
        elif language == "sh":
            for program, *words in commands(block):
                if program == "cd":
                    folder = (folder / words[0]).resolve()
                elif program == "allocant":
                    latest = allocant(folder, *words).out
                    printed += latest
                elif program == "cp":  # Its globs need a shell.
                    Workspace(folder).run("sh", "-c", " ".join([program, *words]))
                else:
                    Workspace(folder, programs).run(program, *words)
        lead = "" if language == "text" else lead + found[0]
    return printed
