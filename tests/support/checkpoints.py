"""Checkpoints at moments that a test chooses."""


def save_now(run):
    """As the clock would have it do at this poll."""
    owners = (getattr(watcher, "__self__", None) for watcher in run.watchers)
    next(owner for owner in owners if hasattr(owner, "save")).save()
