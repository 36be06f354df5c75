"""The graded-severity model's compiled kernels."""
