"""Figures. Importing a module here loads matplotlib, so jobs import them only when a figure is drawn."""
