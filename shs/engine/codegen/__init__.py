"""Prints an automaton and its equations as the source of a kernel."""
