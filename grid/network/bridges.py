"""The lines whose loss splits the grid."""

import numpy as np

from ..record import Flags, Ints


def bridges(buses: int, origin: Ints, end: Ints, closed: Flags) -> Flags:
    """By line, whether it is closed and lies on no loop. Parallel lines form a loop.

    Each line outside a spanning forest closes a loop with the paths from its ends to the root.
    """
    lines_at: list[list[tuple[int, int]]] = [[] for _ in range(buses)]
    ends = {k: (int(origin[k]), int(end[k])) for k in np.flatnonzero(closed).tolist()}
    for line, (a, b) in ends.items():
        lines_at[a].append((b, line))
        lines_at[b].append((a, line))
    depth, towards_root = [-1] * buses, dict[int, tuple[int, int]]()
    for root in range(buses):
        if depth[root] >= 0:
            continue
        depth[root], reached = 0, [root]
        for bus in reached:
            for other, line in lines_at[bus]:
                if depth[other] < 0:
                    depth[other], towards_root[other] = depth[bus] + 1, (bus, line)
                    reached.append(other)
    forest = {line for _, line in towards_root.values()}
    is_bridge = np.zeros(len(closed), dtype=bool)
    is_bridge[list(forest)] = True
    for a, b in (ends[line] for line in ends.keys() - forest):
        while a != b:
            a, b = (a, b) if depth[a] >= depth[b] else (b, a)
            a, line = towards_root[a]
            is_bridge[line] = False
    return is_bridge
