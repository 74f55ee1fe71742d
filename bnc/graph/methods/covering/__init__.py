"""A compiled branch and cut for any budget, with covering rows that sharpen at every node."""
