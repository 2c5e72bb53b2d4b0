"""A surrogate in the forms that other tools read."""
