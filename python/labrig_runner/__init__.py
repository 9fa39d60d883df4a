"""Runs a test in Python for src/testkit/python, which holds its context."""
