# Sample average approximation: scipy's SLSQP on fixed paths, with IPA gradients.
name: saa
paths: null # how many fixed paths; null: three solves on growing samples that fit the budget
