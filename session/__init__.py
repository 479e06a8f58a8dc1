"""Launching or connecting to the three parties, and driving a protocol session."""
