"""Elementary functions, special functions and inverse CDFs, as vector code and for single numbers."""
