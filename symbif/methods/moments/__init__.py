"""Moments by polynomial chaos or sigma points, and densities fitted to moments."""
