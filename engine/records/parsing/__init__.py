"""From bytes to text, and from a cell's text to words, dates, positions and numbers."""
