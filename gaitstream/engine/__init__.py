"""Skeleton frames to measured gait cycles: causal, compiled with numba, in fixed memory."""
