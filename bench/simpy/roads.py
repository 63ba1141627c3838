"""The roads model in SimPy: one process for each vehicle. It takes the folder of a network."""
import bisect
import csv
import heapq
import itertools
import os
import random
import sys
from collections import defaultdict

import simpy

DEMAND, PEAK = 0.5, 7200.0


def table(name):
    with open(os.path.join(sys.argv[1], name), newline="") as file:
        return list(csv.DictReader(file))


env = simpy.Environment()
links, leaving = [], defaultdict(list)
for row in table("links.csv"):
    free_flow = float(row["free_flow (min)"]) * 60 if "free_flow (min)" in row else float(row["free_flow (s)"])
    leaving[row["from"]].append(len(links))
    links.append((row["from"], row["to"], free_flow, 3600 / float(row["capacity"]), float(row["length"]), simpy.Resource(env, 1)))

trips = defaultdict(dict)
for row in table("demand.csv"):
    if row["origin"] != row["destination"] and float(row["trips"]) > 0:
        trips[row["origin"]][row["destination"]] = float(row["trips"])

arrivals, trip_time, delay, distance = 0, 0.0, 0.0, 0.0


def quickest(origin):
    """The last link of the best way to each node. Times are in whole milliseconds, so that ties are exact."""
    via, queue = {}, [(0, 0, -1, origin)]
    while queue:
        time, count, last, node = heapq.heappop(queue)
        if node not in via:
            via[node] = last
            for i in leaving[node]:
                heapq.heappush(queue, (time + round(links[i][2] * 1000), count + 1, i, links[i][1]))
    return via


def vehicle(route):
    global arrivals, trip_time, delay, distance
    began, empty = env.now, 0.0
    for _, _, free_flow, headway, length, way_out in route:
        yield env.timeout(free_flow)
        with way_out.request() as turn:
            yield turn
            yield env.timeout(headway)
        empty += free_flow + headway
        distance += length
    arrivals += 1
    trip_time += env.now - began
    delay += env.now - began - empty


def departures(origin):
    via, ends, sums = quickest(origin), list(trips[origin]), list(itertools.accumulate(trips[origin].values()))
    while True:
        yield env.timeout(random.expovariate(DEMAND * sums[-1] / PEAK))
        if env.now >= PEAK:
            return
        node, route = ends[bisect.bisect(sums, random.random() * sums[-1])], []
        while node != origin:
            route.append(links[via[node]])
            node = route[-1][0]
        env.process(vehicle(route[::-1]))


random.seed(1)
for origin in trips:
    env.process(departures(origin))
env.run()
print("arrivals", arrivals, "trip_time", trip_time / arrivals, "delay", delay / arrivals, "distance", distance / arrivals)
