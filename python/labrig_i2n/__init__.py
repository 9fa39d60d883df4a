"""Runs the tests of avocado-i2n on the native API. docs/from-avocado-i2n.md lists what it offers."""
