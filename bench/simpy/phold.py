"""The phold model in SimPy. Each message is a timeout with a callback, SimPy's cheapest event."""
import random
import sys

import simpy

UNTIL = float(sys.argv[1]) if len(sys.argv) > 1 else 10_000
OBJECTS, REMOTE, LOOKAHEAD = 1024, 0.25, 0.1

env = simpy.Environment()
hops = 0


def post(node):
    env.timeout(LOOKAHEAD + random.expovariate(1 / (1 - LOOKAHEAD)), node).callbacks.append(hop)


def hop(event):
    global hops
    hops += 1
    post(random.randrange(OBJECTS) if random.random() < REMOTE else event.value)


random.seed(1)
for n in range(OBJECTS):
    post(n)
env.run(until=UNTIL)
print("hops", hops)
