"""The liner model in SimPy: python3 liner.py NETWORK DAYS. It keeps means, and no levels."""
import bisect
import collections
import csv
import itertools
import math
import random
import sys

import simpy

MINUTE, HOUR, DAY, WEEK = 1, 60, 1440, 10080
STAY, GATE, DWELL, LOT = 24 * HOUR, 4 * MINUTE, 3 * DAY, 100


def table(name):
    with open(f"{sys.argv[1]}/{name}.csv", encoding="utf-8") as f:
        return list(csv.DictReader(f))


class Port:
    def __init__(self):
        self.exports, self.per_week, self.lorries, self.calls = [], [], 0, 0


class Call:
    def __init__(self, row):
        self.port, self.sailing = ports[row["port"]], float(row["sailing"].rstrip("m"))
        self.ships, self.capacity = int(row["ships"]), int(row["capacity"])
        self.stack = collections.deque()
        self.port.calls += 1


Leg = collections.namedtuple("Leg", "board alight next")

env = simpy.Environment()
ports = {row["port"]: Port() for row in table("ports")}
services = collections.defaultdict(list)
for row in table("calls"):
    services[int(row["service"])].append(Call(row))
for _, rows in itertools.groupby(table("flows"), lambda row: row["flow"]):
    leg = None
    for row in reversed(list(rows)):
        calls, boxes = services[int(row["service"])], float(row["per_week"])
        leg = Leg(calls[int(row["board"])], calls[int(row["alight"])], leg)
        if leg.next is None:
            leg.alight.port.lorries += boxes
    origin = leg.board.port
    origin.exports.append(leg)
    origin.per_week.append(boxes)
    origin.lorries += boxes
delivered, transshipped, door_to_door = 0, 0, 0.0


def bring(port, leg):
    shipped = env.now
    with port.gate.request() as lane:
        yield lane
        yield env.timeout(random.expovariate(1 / GATE))
    leg.board.stack.append((leg, shipped))


def fetch(port, shipped):
    global delivered, door_to_door
    yield env.timeout(random.expovariate(1 / DWELL))
    with port.gate.request() as lane:
        yield lane
        yield env.timeout(random.expovariate(1 / GATE))
    delivered += 1
    door_to_door += env.now - shipped


def export(port):
    sums = list(itertools.accumulate(port.per_week))
    while True:
        yield env.timeout(random.expovariate(sums[-1] / WEEK))
        env.process(bring(port, port.exports[bisect.bisect(sums, random.random() * sums[-1])]))


def ship(calls, begins):
    global transshipped
    boxes = []
    while True:
        due = begins
        for call in calls:
            if due >= 0:
                yield env.timeout(max(due - env.now, 0))
                with call.port.berths.request() as berth:
                    yield berth
                    landing = [box for box in boxes if box[0].alight is call]
                    boxes = [box for box in boxes if box[0].alight is not call]
                    for first in range(0, len(landing), LOT):
                        yield env.timeout(random.uniform(8, 16))
                        for leg, shipped in landing[first:first + LOT]:
                            if leg.next is None:
                                env.process(fetch(call.port, shipped))
                            else:
                                leg.next.board.stack.append((leg.next, shipped))
                                transshipped += 1
                    lot = LOT
                    while lot == LOT:
                        lot = min(LOT, call.capacity - len(boxes), len(call.stack))
                        boxes += [call.stack.popleft() for _ in range(lot)]
                        if lot:
                            yield env.timeout(random.uniform(8, 16))
                    yield env.timeout(max(due + STAY - env.now, 0))
                yield env.timeout(call.sailing)
            due += STAY + call.sailing
        begins += calls[0].ships * WEEK


random.seed(1)
for port in ports.values():
    port.gate = simpy.Resource(env, 1 + math.ceil(port.lorries / 1500))
    port.berths = simpy.Resource(env, 1 + port.calls // 3)
    if port.exports:
        env.process(export(port))
for service, calls in services.items():
    for n in range(calls[0].ships):
        env.process(ship(calls, service * 17 % 168 * HOUR - n * WEEK))
env.run(until=float(sys.argv[2]) * DAY)
print("delivered", delivered, "transshipped", transshipped, "door_to_door", 60 * door_to_door / max(delivered, 1))
