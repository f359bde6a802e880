"""The `seqcop` command. Private."""
