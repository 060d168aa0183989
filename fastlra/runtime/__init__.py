"""Compilation, its cache, threads and forks."""
