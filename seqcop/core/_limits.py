"""How large a job may be."""

from seqcop.core._diagnostics import Message, joined

MOST_ROWS = 10_000_000
MOST_MARGINS = 1_000
MOST_COORDINATES = 50_000_000  # points times margins
MOST_RESAMPLES = 1_000_000
MOST_DRAWS = 10**10
MOST_FRACTIONS = 10_001
MOST_SPLITS_TIMES_POINTS = 200_000**2
MOST_CHUNKS = 1_000_000
MOST_BYTES_IN_MEMORY = 8 * 2**30


def check_limit(what: str, size: int, limit: int, cheaper: str) -> None:
    if size > limit:
        raise ValueError(
            joined("; ", [f"{what} is {size:,}, over the limit of {limit:,}", cheaper])
        )


def check_fits_in_memory(size: int, cheaper: str = "") -> None:
    advice = cheaper or Message(
        "`pass compute=False and write the result with seqcop.save|use --store`"
    )
    check_limit("the result's size in bytes", size, MOST_BYTES_IN_MEMORY, advice)
