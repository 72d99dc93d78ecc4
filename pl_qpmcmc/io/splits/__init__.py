"""Builds the splits graph of a set of splits."""
