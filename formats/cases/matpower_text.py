"""The assignments in a MATPOWER file. Code that could change them is refused, never run."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ...grid.errors import InputError
from ..io.tables import Line

_TEXT = r"""(?<![\w\])}.'])'(?:[^']|'')*'|"[^"]*\""""
_COMMENT = re.compile(rf"{_TEXT}|(%|#|\.\.\.)")
_CLOSING = re.compile(rf"{_TEXT}|([\]}}])")
_STATEMENT_END = re.compile(rf"{_TEXT}|([;,])")
_ASSIGNMENT = re.compile(r"mpc\.([\w.]+)\s*=\s*([\[{]?)", re.IGNORECASE)
_CODE = re.compile(r"(\[[^=]*)?\bmpc\b|(if|for|while|switch|try|eval|evalc|run|load)\b(?!\s*=)")


class Assignments(NamedTuple):
    """The fields of `mpc` by lower-case name, and the comment on each line by its number."""

    scalars: dict[str, str]
    matrices: dict[str, list[Line]]
    comments: dict[int, str]


def parse(text: str, path: Path) -> Assignments:
    """A later assignment replaces an earlier one."""
    found = Assignments({}, {}, {})
    inside: list[Line] | None = None
    has_data = False
    for number, code in _lines(text, found.comments):
        while code := code.strip(" \t\r;,"):
            if inside is not None:
                body, closing, code = _split(_CLOSING, code)
                rows = (re.split(r"[\s,]+", row.strip(" \t,")) for row in body.split(";"))
                inside += [Line(number, cells) for cells in rows if cells != [""]]
                if closing:
                    rest, _, code = _split(_STATEMENT_END, code)
                    is_column = closing == "}" and rest.strip() == "'"
                    if rest.strip() and not is_column:
                        raise _refusal(path, number)
                    inside = None
            elif match := _ASSIGNMENT.match(code):
                has_data, name, code = True, match[1].lower(), code[match.end() :]
                if match[2]:
                    inside = found.matrices[name] = []
                    continue
                value, _, code = _split(_STATEMENT_END, code)
                if name in found.matrices:
                    raise _refusal(path, number)
                found.scalars[name] = value.strip(" \t'\"")
            else:
                statement, _, code = _split(_STATEMENT_END, code)
                if has_data and re.match(r"(return|function)\b", statement):
                    return found
                if _CODE.match(statement):
                    raise _refusal(path, number)
    if inside is not None:
        raise InputError(f"{path}: a matrix is never closed. The file is cut short.")
    return found


def _lines(text: str, comments: dict[int, str]) -> Iterator[tuple[int, str]]:
    """Each line's code, with continued lines joined. Block comments may nest."""
    depth, carried = 0, ""
    for number, line in enumerate(text.split("\n"), start=1):
        if line.strip() in ("%{", "#{"):
            depth += 1
        elif depth:
            depth -= line.strip() in ("%}", "#}")
        else:
            code, mark, comments[number] = _split(_COMMENT, line)
            carried += code + " "
            if mark != "...":
                yield number, carried
                carried = ""


def _split(marks: re.Pattern[str], code: str) -> tuple[str, str, str]:
    """Like `str.partition`, at the first mark outside quotes."""
    mark = next((match for match in marks.finditer(code) if match[1]), None)
    return (code[: mark.start()], mark[1], code[mark.end() :]) if mark else (code, "", "")


def _refusal(path: Path, number: int) -> InputError:
    return InputError(
        f"{path}, row {number}: this line computes with the case, and freqloop runs no code. "
        "Write the case out with MATPOWER's savecase."
    )
