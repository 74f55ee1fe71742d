"""The best graph with n nodes and m equal edges, by orderly generation."""
