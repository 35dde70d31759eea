"""The engine's results as blocks of words, tables and charts."""
