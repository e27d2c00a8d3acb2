"""The loop and what all methods share: corrections, restarts, statuses, progress."""
