"""The parameter box, its sparse grids and the bases over it."""
