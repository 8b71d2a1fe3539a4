"""Findings, and the count of what became of each measurement.

`findings` holds the words, `ledger` the account, and `debouncer` tells a fault from a glitch.
"""
