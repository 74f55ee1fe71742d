"""A bound that follows each district's water, and makes neighbouring pipes agree on their flows.

The LP lets a pipe carry ten times its flow a tenth of the time, at a bulk price, and lets the next
pipe mix other flows with the same mean. This Lagrangian allows neither. `certificate` has the
mathematics, and every bound and prune rests on it alone. The rest proposes multipliers.
"""
