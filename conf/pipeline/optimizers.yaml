title: Optimizers compared on a tandem line
description: >
  Each method gets the same budget of paths to size the buffers of a line of five nodes. IPA has all five gradients
  from one path, where Kiefer–Wolfowitz needs ten and SPSA gets one random direction from two.

with: {model: tandem_line, constants.N: 5, horizon: 500}

steps:
  check:
    title: Is IPA unbiased on the line?
    run: verify-unbiased
    with: {metrics: [objective], horizon: 100}
    stop_if: biased

  methods:
    title: The methods, on one budget
    run: optimize
    with: {budget: 4000}
    sweep:
      optimizer: [adaptive, robbins_monro, adam, saa, kiefer_wolfowitz, spsa]

  at_optimum:
    title: The gradient at the default method's result
    run: simulate
    with:
      theta: ${methods.points.0.theta}
