"""The mm1 model in SimPy: one process puts arrival times in a queue, one serves them."""
import random
import sys

import simpy

CUSTOMERS = int(sys.argv[1]) if len(sys.argv) > 1 else 1_000_000
ARRIVAL_RATE, SERVICE_RATE = 0.9, 1.0

env = simpy.Environment()
queue = simpy.Store(env)
served, total = 0, 0.0


def arrivals():
    for _ in range(CUSTOMERS):
        yield env.timeout(random.expovariate(ARRIVAL_RATE))
        queue.put(env.now)


def server():
    global served, total
    while True:
        arrived = yield queue.get()
        yield env.timeout(random.expovariate(SERVICE_RATE))
        served += 1
        total += env.now - arrived


random.seed(1)
env.process(arrivals())
env.process(server())
env.run()
print("time_in_system", served, total / served)
