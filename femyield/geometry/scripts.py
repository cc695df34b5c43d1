"""The text of a gmsh script: which names and files it reads, and the edits that let femyield drive it."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from functools import cached_property

GIVEN = "femyield_"
"""Before a parameter's name, this makes the variable that stands in for a `DefineNumber` of the script."""

_COMMENT_OR_TEXT = re.compile(r"""//[^\n]*|/\*.*?(?:\*/|\Z)|"[^"]*"?|'[^']*'?""", re.DOTALL)
_WORD = r"(?<![\w.])"
_UNWANTED = re.compile(
    rf"{_WORD}(?:General\s*\.[\w.]+\s*=(?!=)"
    r"|(?:Save|Print|(?:Coherence\s+)?Mesh|(?:Refine|Optimize|Recombine|Partition)Mesh|SetOrder|Sleep"
    r"|RenumberMesh(?:Nodes|Elements))\b(?!\s*[.~])|Plugin\s*\(\s*\w+\s*\)\s*\.Run\b)[^;=]{0,500};"
)
"""Statements that mesh, write files, wait, or change how gmsh reports."""
_RESTART = re.compile(rf"{_WORD}(?:Delete\s+(?:All|Variables|Options)|NewModel)\s*;")
_COMPUTED = re.compile(r"""\b(?:(?:Include|Merge)\b|ShapeFromFile\s*\()\s*+[^"']|\b(?:S2N|StringToName)\b""")
_FLOW = re.compile(rf"{_WORD}(?:(If|For|Macro|Function)\b|(EndIf|EndFor|Return)\b|(?:Exit|Abort)\b[\s\d]*;)")
"""The start of a block, its end, or the end of the script."""
_ENDED = "femyield__ended"
_ASKED = re.compile(
    rf"{_WORD}([A-Za-z_]\w*(?:\s*~\s*\{{[^{{}};]{{0,100}}\}}){{0,5}})\s*=(?!=)[^;=\[]{{0,200}}?"
    r"\b(?=(?:DefineNumber|GetNumber|GetValue)\s*[\[(])"
)
"""An assignment, up to the call by which it asks ONELAB or the user for a number."""


class Script:
    """A `.geo` file, or a file that one includes."""

    def __init__(self, text: str) -> None:
        self.text = text
        self.code = _COMMENT_OR_TEXT.sub(_masked, text)
        """The text, letter for letter, with comments and the insides of quotes blanked out."""

    @cached_property
    def _words(self) -> Counter[str]:
        """How often each name stands in the code. One with an index ends in ~."""
        return Counter("".join(word.split()) for word in re.findall(rf"{_WORD}[A-Za-z_]\w*(?:\s*~)?", self.code))

    def mentions(self, name: str) -> int:
        """Return how often the code names a variable, also as `t~{i}` for `t_1`."""
        count, stem = self._words[name], name
        while indexed := re.fullmatch(r"(.+)_\d+", stem):
            stem = indexed[1]
            count += self._words[f"{stem}~"]
        return count

    def declares(self, name: str) -> bool:
        """Return whether the code gives a variable a value, by default or outright."""
        return bool(re.search(rf"{_WORD}{re.escape(name)}\s*=(?!=)", self.code))

    @cached_property
    def computes_names(self) -> bool:
        """Whether it builds the names of files or variables as it runs, so that its text does not show all it reads."""
        return bool(_COMPUTED.search(self.code))

    @cached_property
    def onelab_names(self) -> dict[str, str]:
        """The `Name` of each constant that has one, by which `GetNumber` can read it too."""
        named = re.finditer(rf"""{_WORD}(\w+)\s*=\s*\{{[^=;]{{0,200}}?\bName\s*(["']) +\2\s*[,}}]""", self.code)
        return {match[1]: self.text[match.end(2) : self.code.index(match[2], match.end(2))] for match in named}

    def files(self) -> Iterator[tuple[str, bool]]:
        """Yield each quoted text that may name a file to read, and whether that file is included as a script."""
        start = 0
        for statement in self.code.split(";"):
            if not re.search(r"\b(?:Save|Printf?)\b", statement):
                included = bool(re.search(r"\bInclude\b", statement))
                for quoted in re.finditer(r"""(["']) +\1""", statement):
                    name = self.text[start + quoted.start() + 1 : start + quoted.end() - 1]
                    if re.fullmatch(r"[^\n\0]{1,200}" + ("" if included else r"\.\w+"), name):
                        yield name, included
            start += len(statement) + 1

    def driven(self) -> str:
        """Return the script that only draws, and takes its numbers from the study. Every line keeps its number."""
        edits = [(*match.span(), "") for match in _UNWANTED.finditer(self.code)]
        edits += self._exits()
        # Before anything is drawn, these would wipe nothing but the study's parameters.
        edits += [(*match.span(), "") for match in _RESTART.finditer(self.code.partition("{")[0])]
        for match in _ASKED.finditer(self.code):
            if end := self._end_of_call(match.end()):
                variable = " ".join(match[1].split())
                edits += [(match.end(), match.end(), f"GetForced({GIVEN}{variable}, "), (end, end, ")")]
        # gmsh reads such a character byte by byte. One that it rejects in a plain way gives the same line number.
        edits += [(*match.span(), " " if match[0].isspace() else "@") for match in _foreign(self.code)]
        parts, done = [], 0
        for start, end, new in sorted(edits, key=lambda edit: edit[:2]):
            if start >= done:
                parts += [self.text[done:start], new, "\n" * self.text.count("\n", start, end)]
                done = end
        return "".join(parts) + self.text[done:]

    def _exits(self) -> Iterator[tuple[int, int, str]]:
        """Yield the edits that make `Exit` end the script, and not the process.

        `Abort` inside a block leaves gmsh's count of open blocks raised, and at 256 every script fails. So an exit
        there only sets a flag, which skips all that follows the block.
        """
        depth, flagged, guards, end = 0, False, 0, len(self.code)
        for match in _FLOW.finditer(self.code):
            depth = max(depth + bool(match[1]) - bool(match[2]), 0)
            if not match.lastindex:
                yield *match.span(), f"{_ENDED} = 1;" if depth or guards else "Abort;"
                flagged = bool(depth or guards)
            if flagged and depth == 0:
                # gmsh loses its place in a test that shares a line with EndFor.
                start = (self.code.find("\n", match.end()) + 1 or end) if match[2] == "EndFor" else match.end()
                yield start, start, f" If (!Exists({_ENDED})) "
                flagged, guards = False, guards + 1
        if guards:
            yield end, end, "EndIf  " * guards + "\n"

    def _end_of_call(self, start: int) -> int | None:
        depth, statement = 0, self.code[start : start + 2000].partition(";")[0]
        for bracket in re.finditer(r"[][()]", statement):
            depth += 1 if bracket[0] in "[(" else -1
            if depth == 0:
                return start + bracket.end()
        return None

    def foreign_character(self) -> str | None:
        """Describe the first character outside comments and quotes that gmsh cannot read, with its line."""
        match = next((match for match in _foreign(self.code) if not match[0].isspace()), None)
        if match is None:
            return None
        name = unicodedata.name(match[0], "").lower()
        advice = "use straight quotes" if "quot" in name else "use a plain hyphen" if match[0] in "−–—" else "use ASCII"
        return f"line {self.code.count(chr(10), 0, match.start()) + 1}: gmsh cannot read {match[0]}; {advice}"


def _masked(match: re.Match[str]) -> str:
    blank = re.sub(r"[^\n]", " ", match[0])
    return match[0][0] + blank[1:-1] + match[0][0] if match[0][0] in "\"'" and len(blank) > 1 else blank


def _foreign(code: str) -> Iterator[re.Match[str]]:
    return re.finditer(r"[^\x00-\x7f]", code)
