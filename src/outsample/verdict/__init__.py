"""Skill or luck: tests of one trial, of a leaderboard, and of a sweep. See docs/verdict.md."""
