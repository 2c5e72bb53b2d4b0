"""The study file: schema, expressions and messages."""
