# Erlang A with a whole number of servers, and a speed that is paid for by its square.
horizon: 120
parameters:
  servers: {value: 8, bounds: [1, 15], integer: true}
  speed: {value: 1, bounds: [0.3, 3]}
states: {n: 0}
events:
  arrive: {rate: 5, reset: {n: n + 1}}
  serve: {rate: "speed * min(n, servers)", reset: {n: n - 1}}
  abandon: {rate: "0.5 * max(n - servers, 0)", reset: {n: n - 1}}
metrics:
  queue: mean(max(n - servers, 0))
objective: 2 * queue + servers * (0.6 + 0.4 * speed^2)
