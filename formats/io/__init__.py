"""Decoding, tables and atomic writes, which every format shares."""
