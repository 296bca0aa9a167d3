"""Warnings about inputs that are valid, but probably not what their author meant."""
