"""Labelled functions: check input, cut it into tasks, call core, label the result. Private."""
