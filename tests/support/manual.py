"""Following a page of the manual, block by block, as its reader would.

- A block after a sentence that ends in "as `NAME`:" is saved as that file.
- The other Python blocks of a page are one script, which runs at the last of them.
- Each line of an `sh` block is a command. So is each line after `$` in a `console` block, and the
  words below it must be among what it prints, with any numbers, and anything for "...". It must
  be refused if they begin with "skerry:", and otherwise succeed.
- A block after `<!-- not run: WHY -->` is left out.
"""

import re
import shlex
import sys
from typing import NamedTuple

from support.processes import until

_BLOCK = re.compile(r"([^\n]*)\n+```(\w*)\n(.*?)^```", re.S | re.M)
_NUMBER = r"-?\d[\d.,]*(?:e[-+]?\d+)?"
#: What the reader is to copy from an earlier command's output.
_COPIED = {"skerry://...": r"skerry://\S+", "key-...": r"key-\w+"}
#: Commands that are left running, and what they say when they are ready.
_READY = {"server": "Skerry server on", "worker": "Connected to"}


class Block(NamedTuple):
    before: str
    language: str
    text: str


def blocks_of(page):
    return [Block(*each) for each in _BLOCK.findall(page.read_text("utf-8"))]


def commands_of(block):
    """Return each command's words, with the lines that it is said to print."""
    text = block.text.replace("\\\n", "")
    parts = re.split(r"^\$ ", text, flags=re.M)[1:] if block.language == "console" else []
    parts = text.splitlines() if block.language == "sh" else parts
    found = ((shlex.split(part.partition("\n")[0], comments=True), part) for part in parts)
    return [(words, part.splitlines()[1:]) for words, part in found if words]


def pattern_of(line):
    parts = re.split(rf"(\.\.\.|\s+|-{{3,}}|{_NUMBER}(?<![.,]))", line.strip())
    loose = {"...": ".*", " ": r"\s+", "---": "-+"}

    def part(k, text):
        if k % 2 == 0:
            return re.escape(text)
        return loose.get(text[:3] if text.strip() else " ", _NUMBER)

    return "".join(map(part, range(len(parts)), parts))


class Reader:
    def __init__(self, shell):
        self.shell, self.printed = shell, ""

    def follow(self, page):
        blocks = [each for each in blocks_of(page) if "<!-- not run: " not in each.before]
        script = []
        for block in blocks:
            if name := re.search(r" as `([\w.]+)`:$", block.before):
                (self.shell.folder / name[1]).write_text(block.text, "utf-8")
            elif block.language == "python":
                script.append(block.text)
                if not any(each.language == "python" for each in blocks[blocks.index(block) + 1 :]):
                    (self.shell.folder / "page.py").write_text("\n".join(script), "utf-8")
                    self.run(["python", "page.py"], [])
            else:
                assert block.language in ("sh", "console"), f"nothing is done with {block}"
                for words, lines in commands_of(block):
                    self.run(words, lines)

    def run(self, words, lines):
        program, *words = (self._copied(word) for word in words)
        command = {"skerry": self.shell.command, "python": [sys.executable]}[program]
        if words[0] in _READY:
            more = ["--port", "0"] * (words[0] == "server")
            process = self.shell.start(*words, *more, command=command)
            until(lambda: _READY[words[0]] in process.output() or process.poll() is not None)
            assert process.poll() is None, process.output()
            printed = process.output()
        else:
            is_refused = any(line.startswith("skerry:") for line in lines)
            done = self.shell.run(*words, command=command, status=2 * is_refused)
            printed = done.stderr + done.stdout
        self.printed += printed
        for line in lines:
            assert re.search(pattern_of(line), printed), f"{line!r} is not in:\n{printed}"

    def _copied(self, word):
        if word in _COPIED:
            return re.findall(_COPIED[word], self.printed)[-1]
        return "127.0.0.1" if word == "0.0.0.0" else word  # a test listens only on loopback
