"""Confirms a proof file's bound and design. It uses no code of the searches.

docs/proofs.md specifies the file, and says why each rule is sound. Start at `check.py`.
"""
