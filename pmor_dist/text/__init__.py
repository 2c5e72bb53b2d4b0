"""Text files, tables and paths as people save and type them."""

from pmor_dist.text.decoding import read_text
from pmor_dist.text.names import find_file, suggestion
from pmor_dist.text.tables import TextTable, read_table

__all__ = ["TextTable", "find_file", "read_table", "read_text", "suggestion"]
