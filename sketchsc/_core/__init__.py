"""Foundations that every other package shares."""
