"""From the bytes of a delimited text file to rows of cells."""

import codecs
import csv
import re
from collections.abc import Iterator, Sequence
from statistics import median_low

from seqcop.core._errors import warn
from seqcop.io._messages import misuse, note, refusal
from seqcop.io._options import ReadOptions
from seqcop.io.tables._aligned import single_spaced
from seqcop.io.tables._cells import Row, spread
from seqcop.io.tables._shape import is_value

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_DIGIT = re.compile(r"\d")
_WRAPPED = re.compile(r'"(?:[^"]|"")*"')
_FOREIGN = re.compile(r'\s*(?:(<!doctype|<html|<\?xml)|([\[{][\s\[{]*"[^"]*"\s*:))', re.IGNORECASE)
_KINDS = {1: "a web page or XML", 2: "JSON"}
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


def text_rows(data: bytes, options: ReadOptions) -> tuple[list[Row], str]:
    """The rows that are not empty, and the delimiter, where " " is any run of white space."""
    text = _decode(data, options.encoding).lstrip("\ufeff").rstrip("\x1a\0")
    if 0 < 1000 * text.count("\0") < len(text):
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ValueError(f"line {line} has a NUL byte, so the file may be damaged; correct it")
    if "\0" in text:
        raise refusal("the file is not CSV, Excel or Parquet", "if it is text, give `encoding=`")
    if foreign := _FOREIGN.match(text):
        raise ValueError(f"the file is {_KINDS[foreign.lastindex or 0]}; download the data as CSV")
    lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    if options.growing and _is_cut_short(lines):
        fact = f"line {len(lines):,} looks half written, and is left for the next run"
        note(fact, "if it is whole, end it with a line break")
        lines.pop()
    lines, delimiter = _unwrapped(lines), options.delimiter
    if declared := re.match(r'"?sep=(.)', lines[0], re.IGNORECASE):
        lines[0], delimiter = "", delimiter or declared[1]
    delimiter = _DELIMITER_NAMES.get(delimiter.lower(), delimiter) if delimiter else _sniff(lines)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise misuse("delimiter", f"must be one character, tab or space, not {delimiter!r}")
    return list(_split(lines, delimiter)), delimiter


def _decode(data: bytes, encoding: str | None) -> str:
    encoding = encoding or next(
        (name for mark, name in _MARKS.items() if data[:4].startswith(mark)), None
    )
    head = data[:400]
    if not encoding and head.count(0) > len(head) / 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        return data.decode(encoding or "utf-8")
    except LookupError:
        raise misuse("encoding", f"{encoding!r} is unknown; try utf-8 or cp1252") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        if encoding:
            raise refusal(f"line {line} is not {encoding} text", "check `encoding=`") from None
        text = data.decode(errors="replace")
        if len(re.findall(r"[^\0-\x7f]", text)) > 5 * text.count("\ufffd"):
            warn(f"line {line} has a byte that is not UTF-8, unlike the rest of the file")
            return text
        if 0 not in data:
            note(
                f"line {line} is not UTF-8: read as cp1252", "if names look wrong, give `encoding=`"
            )
        return data.decode("cp1252", errors="replace")


def _is_cut_short(lines: Sequence[str]) -> bool:
    """Whether a last line without its break has fewer fields or last digits than is usual."""

    def extent(line: str) -> tuple[int, int]:
        fields = len(re.split(r"[,;|\t]", line.strip())), len(line.split())
        return max(fields), len(re.split(r"\W", line.strip())[-1])

    if len(lines) < 3 or not lines[-1].strip():
        return False
    *earlier, last = map(extent, lines[1:][-20:])
    usual = map(median_low, zip(*earlier, strict=True))
    return any(own < other for own, other in zip(last, usual, strict=True))


def _unwrapped(lines: list[str]) -> list[str]:
    """A spreadsheet that took each line for one cell saves it in quotes, with its own doubled."""
    filled = [line for line in lines if line.strip()]
    wrapped = [line for line in filled if _WRAPPED.fullmatch(line)]
    if 2 * len(wrapped) <= len(filled) or not all(re.search("[,;\t]", line) for line in wrapped):
        return lines
    if all(is_value(line[1:-1]) for line in wrapped):  # one column, with decimal commas
        return lines
    return [line[1:-1].replace('""', '"') if _WRAPPED.fullmatch(line) else line for line in lines]


def _split(lines: Sequence[str], delimiter: str) -> Iterator[Row]:
    if delimiter == " ":
        lines = single_spaced(lines)
    reader = csv.reader((line + "\n" for line in lines), delimiter=delimiter, skipinitialspace=True)
    first = 1
    try:
        for fields in reader:
            # A quoted name may wrap, but a stray quote would swallow rows of data.
            if reader.line_num > first + 3:
                raise csv.Error
            if any(cells := [field.strip() for field in fields]):
                yield Row(first, cells)
            first = reader.line_num + 1
    except csv.Error:
        raise ValueError(f"line {first} has an unclosed quote or an overlong field") from None


def _sniff(lines: Sequence[str]) -> str:
    # The later lines, because titles and comments have punctuation of their own.
    filled = [line for line in lines if _DIGIT.search(line) and not line.startswith("#")]
    sample = [re.sub(r'"[^"]*"', "0", line) for line in spread(filled[len(filled) // 3 :])]

    def share_of_values(delimiter: str | None) -> float:
        rows = [cells for line in sample if len(cells := line.split(delimiter)) > 1]
        shares = [sum(is_value(cell.strip()) for cell in row) / len(row) for row in rows]
        return sum(shares) if 2 * len(rows) > len(sample) else 0.0

    for delimiter in ";|\t":
        if 2 * sum(delimiter in line for line in sample) > len(sample):
            if delimiter != "\t":
                return delimiter
            if all(",\t" in line for line in sample):  # the tabs only pad the fields
                return ","
            return " " if _spaces_separate_too(lines, sample) else "\t"
    return " " if share_of_values(None) > share_of_values(",") else ","


def _spaces_separate_too(lines: Sequence[str], sample: Sequence[str]) -> bool:
    """Whether several values stand between two tabs, and no name has a space in it."""
    fields = (field.strip() for line in sample for field in line.split("\t"))
    names = (field for line in lines[:50] if "\t" in line for field in line.split("\t"))
    return any(
        " " in field and not is_value(field) and all(map(is_value, field.split()))
        for field in fields
    ) and not any(re.search(r"[^\W\d]\S* +\S", name) for name in names)
