"""The sampling loop, the calls to the oracle, and the journal."""
