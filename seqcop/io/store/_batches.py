"""Hand out a store's missing blocks, so that those that share their tasks come together."""

import numpy as np

from seqcop.core._types import Integers
from seqcop.io.store._members import Index, Marks, Member

Block = tuple[int, Index]  # a member's place in the list, and the block's in that member


class Backlog:
    """The missing blocks, in the order of the member that has the most blocks."""

    def __init__(self, members: list[Member], wanted: list[Marks]) -> None:
        lead = max(members, key=lambda member: member.block_count)
        self._places = [_places(member, lead) for member in members]
        self._waiting = [np.array(marks) for marks in wanted]
        pairs = zip(self._places, self._waiting, strict=True)
        self._order = np.sort(np.concatenate([places[waiting] for places, waiting in pairs]))

    def __len__(self) -> int:
        return len(self._order)

    def take(self, count: int) -> list[Block]:
        """The next `count` blocks, and any others that belong with the last of them."""
        batch: list[Block] = []
        last = self._order[:count].max(initial=-1)
        for i, (places, waiting) in enumerate(zip(self._places, self._waiting, strict=True)):
            batch += [(i, tuple(at)) for at in np.argwhere(waiting & (places <= last)).tolist()]
            waiting &= places > last
        self._order = self._order[len(batch) :]
        return batch


def _places(member: Member, lead: Member) -> Integers:
    """For each block, the flat number of the last of the lead's blocks that it overlaps."""
    places = np.zeros([len(lengths) for lengths in member.chunks], dtype=np.int64)
    for dim, lengths in zip(lead.dims, lead.chunks, strict=True):
        places *= len(lengths)
        if dim in member.dims:
            axis = member.dims.index(dim)
            along = np.searchsorted(np.cumsum(lengths), np.cumsum(member.chunks[axis]))
            places += along.reshape(-1, *(1,) * (places.ndim - axis - 1))
        else:
            places += len(lengths) - 1
    return places
