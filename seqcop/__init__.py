from seqcop.core._errors import SeqcopWarning, StoreError

__all__ = ["SeqcopWarning", "StoreError"]
