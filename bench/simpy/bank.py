"""The bank model in SimPy: one process for each customer, who may run out of patience."""
import random
import sys

import simpy

COUNTERS = int(sys.argv[1]) if len(sys.argv) > 1 else 50
CUSTOMERS, INTERARRIVAL, SERVICE, PATIENCE = 1_000_000, 10.0, 12.0, 16.0

env = simpy.Environment()
counters = simpy.Resource(env, COUNTERS)
served, reneged, waited = 0, 0, 0.0


def customer():
    global served, reneged, waited
    arrived = env.now
    with counters.request() as turn:
        outcome = yield turn | env.timeout(PATIENCE)
        if turn not in outcome:
            reneged += 1
            return
        waited += env.now - arrived
        yield env.timeout(random.expovariate(1 / SERVICE))
    served += 1


def door():
    for _ in range(CUSTOMERS):
        yield env.timeout(random.expovariate(1 / INTERARRIVAL))
        env.process(customer())


random.seed(1)
env.process(door())
env.run()
print("served", served, "reneged", reneged, "wait", waited / served)
