title: IPA for stochastic hybrid systems
description: >
  The examples of Kebarighotbi and Cassandras, "A General Framework for Modeling and Online Optimization of
  Stochastic Hybrid Systems" (arXiv 1203.5165), run on the general engine and held against closed forms.
  Intervals are at 95%.

steps:
  buffer:
    title: "First example: a buffer with a drifting inflow"
    description: >
      The inflow climbs at rate θ between its jumps, so the derivative of its mean is the mean time since the last
      jump, 1 − (1 − exp(−T))/T.
    run: simulate
    with: {model: fluid_buffer, horizon: 1000}
    expect:
      metrics.throughput.gradient.theta: 1 - (1 - exp(-1000)) / 1000

  buffer_check:
    title: Is IPA unbiased on the buffer?
    run: verify-unbiased
    with: {model: fluid_buffer, horizon: 200}
    stop_if: biased

  path:
    title: "Second example: one path of the single node"
    description: The state's derivative becomes 1 when the buffer fills, and 0 when it next empties.
    run: simulate
    with: {model: single_node, paths: 1, event_log: true}

  path_formulas:
    title: The paper's two formulas, on that path
    description: >
      From the recorded levels alone: Q′ is the share of time between a period's first overflow and its end, and L′ is
      minus the number of such periods over T. The general engine, which knows neither formula, must agree.
    run: estimate
    with:
      log: ${path.output_dir}/events.csv
      level: x
      capacity: ${path.theta.capacity}
    expect:
      metrics.workload.gradient.capacity.mean: ${path.metrics.workload.gradient.capacity}
      metrics.loss.gradient.capacity.mean: ${path.metrics.loss.gradient.capacity}

  steady_state:
    title: The engine against the steady state of an on/off source
    description: >
      With a Markov on/off inflow and a constant service rate, the level's stationary law is known. At capacity B,
      the loss rate is E/(6 − 3E) and the workload (8 − 8E − 3BE)/(6 − 3E), where E = exp(−B/2).
    run: simulate
    with:
      <<: &on_off {model: single_node, inputs: on_off, inputs.alpha.durations.0.mean: 2, inputs.beta: 1}
      theta.capacity: 2
      horizon: 5000
      warmup: 200
      paths: 4000
    expect:
      metrics.workload: (8 - 14 / exp(1)) / (6 - 3 / exp(1))
      metrics.loss: 1 / (6 * exp(1) - 3)
      metrics.workload.gradient.capacity: (12 * exp(1) + 9) / (6 * exp(1) - 3)^2
      metrics.loss.gradient.capacity: -3 * exp(1) / (6 * exp(1) - 3)^2

  over_capacity:
    title: IPA against finite differences, over the capacity
    run: verify-unbiased
    with: {model: single_node, horizon: 200}
    sweep:
      theta.capacity: [0.5, 1, 2, 4, 6]
    stop_if: biased

  over_inputs:
    title: IPA against finite differences, over the laws of the inflow
    description: The estimator is the same whatever the law, since it reads only the events of the path.
    run: verify-unbiased
    with: {model: single_node, horizon: 200}
    sweep:
      inputs: [on_off, uniform, heavy_tailed, drifting]
    stop_if: biased

  queue:
    title: A queue of whole customers
    description: An M/M/1/K queue with arrival rate 0.95, service rate 1 and room for 15.
    run: simulate
    with: {model: discrete_queue, paths: 1, horizon: 20000, event_log: true}

  queue_estimate:
    title: The fluid estimate, on that queue's own path
    description: >
      The two formulas are applied to the queue's length as if it were a fluid. With a price of 100 for each loss,
      the best capacity is 15, so the cost's gradient here should be near zero.
    run: estimate
    with:
      log: ${queue.output_dir}/events.csv
      capacity: 15
      loss_price: 100
    expect:
      metrics.loss: 0.95 * 0.05 * 0.95^15 / (1 - 0.95^16)
      metrics.objective.gradient.capacity: {value: 0, within: 0.02}

  off_line:
    title: Optimization off line
    description: For the on/off source, the closed form puts the least cost, 1.3074, at a capacity of 7.307.
    run: optimize
    with: {<<: *on_off, horizon: 5000}
    expect:
      theta.capacity: {value: 7.307, within: 1}

  at_optimum:
    title: The gradient at that optimum
    run: simulate
    with:
      <<: *on_off
      horizon: 5000
      warmup: 200
      theta: ${off_line.theta}
    expect:
      metrics.objective: {value: 1.3074, within: 0.005}

  on_line:
    title: Optimization on line, along one path
    description: The same problem, with the capacity changed after each window of a path that never restarts.
    run: optimize
    with: {<<: *on_off, optimizer: online, horizon: 2000000}
    expect:
      theta.capacity: {value: 7.307, within: 1}
