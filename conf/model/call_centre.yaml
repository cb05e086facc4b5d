name: call_centre
description: Staffing a queue whose callers give up waiting (Erlang A). Times are in minutes.
horizon: 480

parameters:
  agents: {value: 8, bounds: [1, 40], integer: true}
constants: {calls: 2, call_length: 5, patience: 3, wage: 0.5, lost_price: 10}

states: {present: 0}
define:
  talking: min(present, agents)
  waiting: present - talking

events:
  calls_in: {rate: calls, reset: {present: present + 1}}
  is_served: {rate: talking / call_length, reset: {present: present - 1}}
  gives_up: {rate: waiting / patience, reset: {present: present - 1}}

metrics:
  delayed: E(total(1 if present >= agents else 0, calls_in)) / E(count(calls_in))
  lost: E(count(gives_up)) / E(count(calls_in))
objective: wage * agents + lost_price * count(gives_up) / duration
