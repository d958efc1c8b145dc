"""Stateless filters over immutable beliefs, behind one protocol."""
