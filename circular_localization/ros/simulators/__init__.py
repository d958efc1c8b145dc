"""Nodes that stand in for a robot: our simulator, the player, and adapters for others."""
