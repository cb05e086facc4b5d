# Two creases that all paths share, along a noisy valley. The least cost is 1/3, at a = b = c = 3.
horizon: 1
parameters: {a: {value: 1, bounds: [0, 10]}, b: {value: 1, bounds: [0, 10]}, c: {value: 1, bounds: [0, 10]}}
inputs: {target: {dist: uniform, low: 5, high: 7}}
states: {x: target}
metrics: {miss: final((a + b - x)^2)}
objective: miss + 30 * abs(a - b) + 30 * abs(b - c)
