"""Readers of trait tables, and the matching of their rows to taxa."""
