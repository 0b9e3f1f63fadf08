"""Leaderboards: the scored trials in order, each task's contest among them, and the verdict."""
