"""The best cycle through every node, by the phase that a vibration gains along it."""
