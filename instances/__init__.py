"""Readers, writers, generators and the bundled instances."""
