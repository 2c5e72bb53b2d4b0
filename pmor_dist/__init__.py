"""Surrogates over frequency and parameters from a black-box solver."""
