"""Describes the results once, as a `Report`, and renders that as terminal text, HTML, Word and Excel."""
