"""ANAREDE's PWF format."""
