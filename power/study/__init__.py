"""Preparing a study: the dispatch, generators as nodes, names of elements, and outages."""
