"""Cut families for pipe sizing."""
