"""Replay, scores, benchmarks, calibration and plots."""
