"""Random networks, and two independent ways through one."""

from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.linalg import expm


def random_network(seed, nodes=7):
    """Paths from node 0 or 1 to the last, laid over one another, so that flow is conserved."""
    random, flows = np.random.default_rng(seed), {}
    for _ in range(6):
        inner = np.sort(random.choice(np.arange(2, nodes), random.integers(1, 4), replace=False))
        path, flow = [random.integers(2), *inner, nodes], random.uniform(1, 3)
        for pair in pairwise(path):
            flows[pair] = flows.get(pair, 0) + flow
    table = pd.DataFrame([(*pair, flow) for pair, flow in flows.items()], columns=["from", "to", "flow"])
    count = len(table)
    return table.assign(
        length=random.uniform(0, 150, count), u=random.uniform(150, 700, count), c=random.uniform(0, 25, count)
    )


def ladder(segments, seed=0):
    """Vessels that part and join again and again."""
    random, k = np.random.default_rng(seed), np.arange(segments)
    columns = {"from": k // 2, "to": k // 2 + 1, "flow": 1.0, "length": random.uniform(50, 150, segments)}
    return pd.DataFrame(columns | {"u": random.uniform(1000, 3000, segments)})


def _rates(model, row, n):
    formation, growth, dissociation = model.rates(n, row["u"])
    formation = formation * row.get("c", model.c) / model.c
    return formation + growth * n, dissociation * n, row["u"] - model.velocity_per_bond * n


def simulated_arrests(model, table, cells, seed):
    """The cells that each segment arrests, event by event. The nodes' numbers rise along the flow."""
    random, arrested = np.random.default_rng(seed), np.zeros(len(table))
    inlets = table[~table["from"].isin(table["to"])]
    node, n = random.choice(inlets["from"], cells, p=inlets.flow / inlets.flow.sum()), np.full(cells, model.n0)
    for start, branches in table.groupby("from"):
        here = np.flatnonzero(node == start)
        taken = random.choice(branches.index, here.size, p=branches.flow / branches.flow.sum())
        for index, row in branches.iterrows():
            moving, left, node[here[taken == index]] = here[taken == index], np.full(cells, row["length"]), row["to"]
            while moving.size:
                stopped = n[moving] * model.velocity_per_bond >= row["u"]
                arrested[index] += stopped.sum()
                node[moving[stopped]], moving = -1, moving[~stopped]
                up, down, v = _rates(model, row, n[moving])
                left[moving] -= v * random.exponential(1 / (up + down))
                n[moving] += (left[moving] > 0) * np.where(random.random(moving.size) * (up + down) < up, 1, -1)
                moving = moving[left[moving] > 0]
    return arrested


def expm_arrests(model, result):
    """The fraction that each segment of a result arrests, by a loop of dense matrix exponentials."""
    names = ("from", "to", "segment_flow", "length", "segment_u", "depth")
    table = result[list(names)].to_dataframe().reset_index(drop=True).rename(columns={"segment_u": "u"})
    outflow, inlets = table.groupby("from").segment_flow.sum().to_dict(), table[~table["from"].isin(table["to"])]
    laws = {node: np.array([outflow[node] / inlets.segment_flow.sum()]) for node in inlets["from"]}
    arrested = np.zeros(len(table))
    for index, row in table.sort_values("depth").to_dict("index").items():
        n = np.arange(np.ceil(row["u"] / model.velocity_per_bond))
        up, down, v = _rates(model, row, n)
        generator = (
            np.diag(up / v, 1) + np.diag(np.append(down[1:] / v[1:], 0), -1) - np.diag(np.append((up + down) / v, 0))
        )
        law = laws[row["from"]] * row["segment_flow"] / outflow[row["from"]]
        p = np.bincount(np.minimum(np.arange(law.size), n.size), law, n.size + 1) @ expm(row["length"] * generator)
        before = laws.get(row["to"], np.zeros(0))
        laws[row["to"]] = np.bincount(np.append(np.arange(before.size), np.arange(n.size)), np.append(before, p[:-1]))
        arrested[index] = p[-1]
    return arrested


def traced_mesh(side, seed=0):
    """Capillaries between the points of a shaken grid, most of which join three; with no flows.

    Returns the segments, and the pressures at the nodes of its left and right edges.
    """
    random, node = np.random.default_rng(seed), np.arange(side * side).reshape(side, side)
    is_rung = np.add.outer(np.arange(side - 1), np.arange(side)) % 2 == 0
    is_rung[:, [0, -1]] = False
    start = np.concatenate([node[:, :-1].ravel(), node[:-1][is_rung]])
    end = np.concatenate([node[:, 1:].ravel(), node[1:][is_rung]])
    x, y = (
        100 * (along + random.uniform(-0.3, 0.3, node.size)) for along in (node.ravel() % side, node.ravel() // side)
    )
    columns = {"from": start, "to": end, "x1": x[start], "y1": y[start], "x2": x[end], "y2": y[end]}
    pressures = dict.fromkeys(node[:, 0].tolist(), 15.0 + side) | dict.fromkeys(node[:, -1].tolist(), 15.0)
    return pd.DataFrame(columns | {"diameter": random.lognormal(np.log(10), 0.25, start.size)}), pressures
