"""The record of a run: every request and result, in memory and in an SQLite file."""
