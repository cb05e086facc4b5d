"""Models for the tests of the command line. They are few, since each structure must be compiled."""

# The mean level is E[start] + speed * horizon / 2, so its gradient is horizon / 2 on every path.
RAMP = """\
horizon: 4
parameters:
  speed: {value: 1, bounds: [0, 10]}
constants: {spread: 1}
inputs:
  start: {dist: normal, mean: 0, sd: spread}
states: {x: start}
flow: {x: speed}
metrics:
  level: mean(x)
"""

# x = 1 / (1 - growth * t), which blows up at t = 1 / growth.
BLOW_UP = """\
horizon: 1
parameters: {growth: 0.5}
states: {x: 1}
flow: {x: growth * x^2}
metrics:
  end: final(x)
"""

# The mean level over [0, 4) is 3.5 * gain.
TRACED = """\
parameters: {gain: 1}
inputs:
  inflow: {trace: inflow.csv, time: time, value: rate}
states: {x: 0}
flow: {x: gain * inflow}
metrics:
  level: mean(x)
"""
INFLOW = "time,rate\n0,1\n2,4\n4,0\n"

LEVELS = "time,level\n0,0\n1,2\n2,2\n4,0\n5,0\n"


def write(folder, **files):
    """write(folder, ramp_yaml=RAMP) makes ramp.yaml."""
    for name, text in files.items():
        file = folder / ".".join(name.rsplit("_", 1))
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(text, encoding="utf-8")
