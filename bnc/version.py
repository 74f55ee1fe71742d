"""The version, in a module of its own so that the build reads it without importing bnc."""

VERSION = "0.1.0"
