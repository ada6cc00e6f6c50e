"""Choose the sites of a design's block RAMs, where they crowd the chip.

nextpnr gives each RAM the nearest free site in turn. If few are free, the last ones land far from their
logic, and the wires become too long to route.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, sparse

Sites = tuple[tuple[int, int, int], ...]  # each an ECP5's column, row and number of the EBR there
CROWDED = 5 / 6
_GLOBAL_PINS = 2000  # a net with more, such as the clock, says nothing of who belongs together
_WALK_STEPS, _STARTS = 150, 16


def place_rams(netlist: dict[str, Any], sites: Sites) -> None:
    """Pin RAMs that share logic to nearby `sites`, if they take more than the share `CROWDED`."""
    for module in netlist["modules"].values():
        cells = list(module.get("cells", {}).values())
        rams = [number for number, cell in enumerate(cells) if cell["type"] == "DP16KD"]
        if not CROWDED * len(sites) < len(rams) <= len(sites):
            continue
        ties, points = np.pad(_ties(cells, rams), (0, len(sites) - len(rams))), np.array(sites)[:, :2]
        costs = abs(points[:, None] - points).sum(axis=-1) ** 2.0
        options = {"P0": "randomized", "rng": np.random.default_rng(0), "maxiter": 200, "tol": 1e-3}
        tries = (optimize.quadratic_assignment(ties, costs, options=options) for _ in range(_STARTS))
        for ram, site in zip(rams, min(tries, key=lambda result: result.fun).col_ind, strict=False):
            cells[ram]["attributes"]["BEL"] = "X{}/Y{}/EBR{}".format(*sites[site])


def _ties(cells: list[Any], rams: list[int]) -> NDArray[np.float64]:
    """Return [RAM, RAM] how many random walks along the nets, one from each pin, meet the other RAM first."""
    pins = {(n, net) for n, cell in enumerate(cells) for nets in cell["connections"].values() for net in nets}
    rows, columns = np.array([pin for pin in pins if isinstance(pin[1], int)]).T  # constants are strings
    joins = sparse.csr_array((np.ones(len(rows), np.float32), (rows, columns)))
    joins = joins[:, (joins.sum(axis=0) > 1) & (joins.sum(axis=0) < _GLOBAL_PINS)]
    to_net, to_cell = (sparse.diags_array(1 / part.sum(axis=1).clip(1)) @ part for part in (joins.T, joins))
    meets = np.zeros((joins.shape[0], len(rams)), np.float32)
    for _ in range(_WALK_STEPS):
        meets[rams] = np.eye(len(rams))
        meets = to_cell @ (to_net @ meets)
    walks = meets[rams] * joins.sum(axis=1)[rams, None] * (1 - np.eye(len(rams)))
    return np.asarray(walks + walks.T)
