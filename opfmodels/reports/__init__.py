"""A result for people and for spreadsheets: a page, a workbook, CSV tables, JSON or text."""
