"""Summaries and plots. Private."""
