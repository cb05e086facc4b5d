"""One file for each optimizer of the literature, and what they share. The default has a folder of its own."""
