"""The command's reading, with its errors and warnings in the words that it prints."""

import warnings

from seqcop.cli import _data
from seqcop.cli._messages import worded
from seqcop.core._diagnostics import message_of


def load(*files, **options):
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            data = _data.load(*files, **options)
    except ValueError as error:
        raise ValueError(worded(message_of(error))) from None
    for each in caught:
        warnings.warn(worded(message_of(each.message)), each.category, stacklevel=2)
    return data
