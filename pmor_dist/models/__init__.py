"""Full-order models behind one protocol."""
