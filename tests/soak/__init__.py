"""Seeded random instances of every problem, solved every way and checked against enumeration."""
