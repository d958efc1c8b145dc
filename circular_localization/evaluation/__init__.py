"""Replay, scores, benchmarks, reports and plots."""
