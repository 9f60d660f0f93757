"""Suggested angles and prices. Any values would be sound, so an audit may skip this folder.

A bad hint can only make the checker slow, or make it reject.
"""
