"""Pictures of a surrogate and its training: one HTML page, or Matplotlib figures.

Everything here uses the surrogate's public calls only.
"""
