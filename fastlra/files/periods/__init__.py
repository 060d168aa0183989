"""Periods in files: ordinary tables with a `period` column, and a table of the periods."""
