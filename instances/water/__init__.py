"""Readers and writers of pipe networks."""
