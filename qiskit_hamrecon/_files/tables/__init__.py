"""Bring text, workbooks and JSON to one table, with a row for each value, count or term."""
