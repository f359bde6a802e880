from seqcop.core._diagnostics import some

__all__ = ["some"]
