"""Running paths, and estimates from them."""
