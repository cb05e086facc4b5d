"""Seeded random networks of any topology, written out node by node as a script would write them."""

import random

import yaml

from shs.model import parse_model


def _uniform(low, high):
    return {"dist": "uniform", "low": low, "high": high}


def _exponential(mean):
    return {"dist": "exponential", "mean": mean}


class _Writer(random.Random):
    def __init__(self, seed, horizon):
        super().__init__(seed)
        sections = ("parameters", "inputs", "states", "define", "flow", "events", "automata", "metrics")
        self.file = {"horizon": horizon} | {section: {} for section in sections}

    def number(self, low, high):
        return round(self.uniform(low, high), 3)

    def parameter(self, name, low, high):
        """Now and then a number in its place."""
        if self.file["parameters"] and self.random() < 0.25:
            return self.number(low, high)
        self.file["parameters"][name] = self.number(low, high)
        return name

    def add(self, section, name, value):
        self.file[section][name] = value
        return name

    def model(self):
        return parse_model(yaml.safe_dump({key: value for key, value in self.file.items() if value}, sort_keys=False))


def _signal(w, name, size):
    level, kind = w.parameter(f"{name}_size", size / 2, size), w.randrange(5)
    if kind == 0:
        return w.add("inputs", name, {"levels": [level, 0, size / 3], "durations": [_exponential(1), 0.7, level]})
    pace = w.parameter(f"{name}_pace", 0.5, 2) if kind == 1 else 1
    drift = {"drift": w.parameter(f"{name}_drift", 0.05, 0.3)} if kind == 2 else {}
    return w.add("inputs", name, {"jumps": _uniform(0.1, level), "every": _exponential(pace)} | drift)


def fluid(seed, nodes, horizon=12):
    """Buffers that feed later ones, and whose service an earlier or later one may throttle. Some signals drift."""
    w, names = _Writer(seed, horizon), range(nodes)
    for i in names:
        sources = [f"{w.parameter(f'share{i}_{j}', 0.3, 0.9)} * out{j}" for j in w.sample(range(i), min(i, 2))]
        sources += [_signal(w, f"arrivals{i}", 2)] if w.random() < 0.5 or not sources else []
        inflow, service = w.add("define", f"in{i}", " + ".join(sources)), _signal(w, f"rate{i}", 2.5)
        if w.random() < 0.3:
            service = w.add("define", f"service{i}", f"{service} * gate{w.choice(names)}")
        elif w.random() < 0.3:
            service = w.add("define", f"service{i}", f"min({service}, {w.parameter(f'most{i}', 0.8, 1.5)})")
        w.add("states", f"x{i}", w.choice([0, 0, w.parameter(f"first{i}", 0.05, 0.2)]))
        w.file["define"] |= {f"out{i}": service, f"lost{i}": 0, f"gate{i}": 1}
        capacity, mark = w.parameter(f"capacity{i}", 0.5, 1.5), w.parameter(f"mark{i}", 0.25, 0.45)
        modes = {
            "partial": {"flow": {f"x{i}": f"{inflow} - {service}"}},
            "empty": {"define": {f"out{i}": inflow}},
            "full": {"define": {f"lost{i}": f"{inflow} - {service}"}},
        }
        events = {
            f"starts{i}": {"from": "empty", "when": f"{inflow} > {service}", "to": "partial"},
            f"fills{i}": {"from": "partial", "when": f"x{i} >= {capacity}", "to": "full"},
            f"drains{i}": {"from": "full", "when": f"{inflow} < {service}", "to": "partial"},
            f"empties{i}": {"from": "partial", "when": f"x{i} <= 0", "to": "empty"},
        }
        w.add("automata", f"node{i}", {"modes": modes, "events": events})
        events = {
            f"closes{i}": {"from": "open", "when": f"x{i} > {mark}", "to": "shut"},
            f"opens{i}": {"from": "shut", "after": w.parameter(f"pause{i}", 0.3, 1), "to": "open"},
        }
        w.add("automata", f"valve{i}", {"modes": {"open": {}, "shut": {"define": {f"gate{i}": 0.5}}}, "events": events})
    total = w.add("define", "total", " + ".join(f"x{i}" for i in names))
    w.file["metrics"] = {
        "work": f"mean({total} / {nodes})",
        "loss": f"integral({' + '.join(f'lost{i}' for i in names)})",
        "excess": f"mean(max({total} - {w.parameter('limit', 0.1 * nodes, 0.3 * nodes)}, 0)^2)",
        "left": f"final({total} + out{nodes - 1})",
    }
    return w.model()


def queueing(seed, nodes, horizon=12):
    """Servers with random routing, feedback and breakdowns. Some serve by a timer, and some work off a state."""
    w, names = _Writer(seed, horizon), range(nodes)
    for i in names:
        w.file["states"] |= {f"n{i}": w.choice([0, 0, 2]), f"work{i}": 0}
        gap = w.add("inputs", f"gap{i}", _exponential(w.parameter(f"spacing{i}", 1, 3)))
        w.add("events", f"arrives{i}", {"after": gap, "reset": {f"n{i}": f"min(n{i} + 1, 6)"}})
        mean = w.parameter(f"mean{i}", 0.2, 0.7)
        laws = _exponential(mean), _uniform(0.1, mean), {"dist": "weibull", "shape": 1.5, "scale": mean}
        job, coin = w.add("inputs", f"job{i}", w.choice(laws)), w.add("inputs", f"coin{i}", _uniform(0, 1))
        first, second = w.sample([j for j in names if j != i], 2)
        routes = {f"n{first}": f"n{first} + (1 if {coin} < 0.3 else 0)", f"n{i}": f"n{i} - 1"}
        routes[f"n{second}"] = f"n{second} + (1 if {coin} > 0.7 and n{first} < 4 else 0)"
        starts, ends = {"from": "idle", "when": f"n{i} > 0", "to": "busy"}, {"from": "busy", "to": "idle"}
        modes = {"idle": {}, "busy": {}, "down": {}}
        if w.random() < 0.5:
            ends |= {"after": f"max({job}, 0.15)", "reset": routes}
        else:
            modes["busy"] = {"flow": {f"work{i}": f"-{w.parameter(f'speed{i}', 0.8, 1.5)}"}}
            starts["reset"] = {f"work{i}": job}
            ends |= {"when": w.choice([f"work{i} <= 0", f"work{i} == 0"]), "reset": routes}
        events = {f"starts{i}": starts, f"ends{i}": ends}
        if w.random() < 0.5:
            events[f"fails{i}"] = {"from": ["idle", "busy"], "after": f"3 * {gap}", "to": "down"}
            events[f"mended{i}"] = {"from": "down", "after": f"{job} + {coin}", "to": "idle"}
            events[f"called{i}"] = {"from": ["idle", "down"], "rate": 0.3, "to": "idle"}
        w.add("automata", f"server{i}", {"modes": modes, "events": events})
    w.file["metrics"] = {
        "queued": f"mean({' + '.join(f'{w.number(1, 2)} * n{i}' for i in names)})",
        "served": " + ".join(f"count(ends{i})" for i in names),
        "work": "mean(work0 * n1 + t * n0)",
        "times": "total(t + work1, ends0)",
    }
    return w.model()


def reactions(seed, nodes, horizon=6):
    """Mass action between random species, with births whose rate grows in time."""
    w, names = _Writer(seed, horizon), range(nodes)
    for i in names:
        w.add("states", f"s{i}", w.randrange(5))
        growth = " * (1 + t^2 / 30)" * (w.random() < 0.3)
        rate = f"{w.parameter(f'birth{i}', 0.5, 1.5)}{growth}" if not growth else f"{w.number(0.5, 1)}{growth}"
        w.add("events", f"born{i}", {"rate": rate, "reset": {f"s{i}": f"s{i} + 1"}})
        rate = f"{w.parameter(f'decay{i}', 0.1, 0.5)} * s{i}"
        w.add("events", f"decays{i}", {"rate": rate, "reset": {f"s{i}": f"s{i} - 1"}})
        a, b, c = w.sample(names, 3)
        reset = {f"s{a}": f"s{a} - 1", f"s{b}": f"s{b} - 1", f"s{c}": f"s{c} + 1"}
        w.add("events", f"binds{i}", {"rate": f"{w.parameter(f'binding{i}', 0.02, 0.2)} * s{a} * s{b}", "reset": reset})
    total = " + ".join(f"s{i}" for i in names)
    w.add("events", "swaps", {"rate": f"0.05 * ({total})", "reset": {"s0": "s1", "s1": "s0"}})
    w.file["metrics"] = {"all": f"mean({total})", "crowded": "mean(1 if s0 > s1 else 0)", "last": "final(s2)"}
    return w.model()


def hedging(seed, nodes, horizon=8):
    """Machines that make stock up to a level and slide along it, while each draws on an earlier one."""
    w, names = _Writer(seed, horizon), range(nodes)
    for i in names:
        level, most = w.parameter(f"level{i}", 0.3, 1), w.parameter(f"most{i}", 1.5, 2.5)
        up = w.add("inputs", f"up{i}", {"levels": [1, 0], "durations": [_exponential(3), _exponential(0.4)]})
        demand = w.add("inputs", f"demand{i}", {"jumps": _uniform(0.2, 1.8), "every": _exponential(1)})
        target = level if i == 0 or w.random() < 0.6 else f"{level} + x{w.randrange(i)} / 2"
        w.add("states", f"x{i}", w.number(0, 0.2))
        w.add("define", f"made{i}", f"{most} * {up} if x{i} < {target} else 0")
        w.add("flow", f"x{i}", f"made{i} - {demand}")
        if i and w.random() < 0.5:
            w.file["flow"][f"x{w.randrange(i)}"] += f" - 0.3 * made{i}"
        if w.random() < 0.5:
            spoils = {"after": w.parameter(f"life{i}", 1.5, 3), "reset": {f"x{i}": f"x{i} - {w.number(0.1, 0.4)}"}}
            w.add("events", f"spoils{i}", spoils)
    w.file["metrics"] = {
        "cost": f"mean({' + '.join(f'abs(x{i})' for i in names)})",
        "made": f"integral({' + '.join(f'made{i}' for i in names)})",
        "top": f"max(x{nodes - 1})",
    }
    return w.model()


def supply(seed, nodes, horizon=8):
    """Stores whose orders are under way for a while. The path stops when any runs far short. Some have noise."""
    w, names = _Writer(seed, horizon), range(nodes)
    for i in names:
        full = w.parameter(f"full{i}", 1, 1.5)
        w.file["states"] |= {f"stock{i}": full, f"position{i}": full}
        demand = _signal(w, f"demand{i}", 2)
        noise = w.random() < 0.25 and w.add("inputs", f"noise{i}", {"noise": "white", "step": 0.5})
        w.file["flow"] |= {f"stock{i}": f"-{demand}" + f" + 0.2 * {noise}" * bool(noise), f"position{i}": f"-{demand}"}
        orders = {"when": f"position{i} <= {w.parameter(f'low{i}', 0.4, 0.8)}", "reset": {f"position{i}": full}}
        if i:
            supplier = f"stock{w.randrange(i)}"
            orders["reset"][supplier] = f"{supplier} - 0.1 * ({full} - position{i})"
        w.add("events", f"orders{i}", orders)
        lead = w.add("inputs", f"lead{i}", _exponential(w.parameter(f"wait{i}", 0.5, 2)))
        comes = {"follows": f"orders{i}", "after": lead, "carry": {f"lot{i}": f"{full} - position{i}", f"sent{i}": "t"}}
        comes |= {"reset": {f"stock{i}": f"stock{i} + lot{i}"}} | w.choice([{}, {"from": "open"}])
        shuts = {"from": "open", "rate": w.choice([0.2, f"0.1 * position{i}", f"0.2 + 0.07 * stock{i}"]), "to": "shut"}
        events = {f"comes{i}": comes, f"shuts{i}": shuts, f"opens{i}": {"from": "shut", "after": 0.5, "to": "open"}}
        w.add("automata", f"store{i}", {"modes": {"open": {}, "shut": {}}, "events": events})
    short = w.parameter("short", 1.5, 3.5)
    w.add("events", "fails", {"when": " or ".join(f"stock{i} < -{short}" for i in names), "stop": True})
    total = " + ".join(f"stock{i}" for i in names)
    w.file["metrics"] = {
        "held": f"mean({total})",
        "lasted": "duration",
        "worst": f"min({total})",
        "swing": "max(position0 * (t - stock1)) - min(position1)",
        "waits": "total(t - sent0, comes0) + final(stock0)",
    }
    return w.model()
