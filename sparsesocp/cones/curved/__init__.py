"""Cones of three rows that are not self-dual: exponential and power cones.

Each kind gives its barrier F in a file of its own, as the functions that `kinds` lists. The other
files build on those alone.
"""
