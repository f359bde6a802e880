"""How long a classic netCDF file must be. The netCDF library reads a missing end as zeros."""

import math
import os
from typing import BinaryIO

_ITEM_BYTES = dict(enumerate((1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8), 1))


def check_whole(path: str) -> None:
    with open(path, "rb") as file:
        try:
            needed = _promised_bytes(file)
        except (EOFError, LookupError, OverflowError, OSError):
            raise ValueError(f"the netCDF file {path!r} is damaged or cut short") from None
    if (size := os.path.getsize(path)) < needed:
        raise ValueError(
            f"the netCDF file {path!r} is cut short: it has {size:,} of its {needed:,} bytes; "
            "download or copy it again"
        )


def _promised_bytes(file: BinaryIO) -> int:
    """Where the last value ends, by the header's lists of dimensions, attributes and variables."""
    version = file.read(4)[3]
    width = 8 if version == 5 else 4

    def number(size: int = width) -> int:
        if len(data := file.read(size)) < size:
            raise EOFError
        return int.from_bytes(data)

    def skip(item_bytes: int = 1) -> None:
        file.seek(_padded(number() * item_bytes), os.SEEK_CUR)

    def entries() -> range:
        number(4)  # the list's tag
        return range(number())

    def skip_attributes() -> None:
        for _ in entries():
            skip()
            skip(_ITEM_BYTES[number(4)])

    n_records, lengths = number(), []
    for _ in entries():
        skip()
        lengths.append(number())  # 0 for the records
    skip_attributes()
    ends, by_record = [0], []
    for _ in entries():
        skip()
        shape = [lengths[number()] for _ in range(number())]
        skip_attributes()
        size = _ITEM_BYTES[number(4)] * math.prod(filter(None, shape))
        number()  # the size again, which overflows for a large variable
        end = number(4 if version == 1 else 8) + size
        if 0 in shape:
            by_record.append((end, size))
        else:
            ends.append(end)
    if 0 < n_records < 256**width - 1:  # a stream does not say how many it has
        record = sum(_padded(size) if by_record[1:] else size for _, size in by_record)
        ends += [end + (n_records - 1) * record for end, _ in by_record]
    return max(ends)


def _padded(size: int) -> int:
    return size + -size % 4
