"""The mathematics: a model as an automaton with timers and guards, and its IPA equations, in sympy."""
