"""U, the covariance that the state would have if nothing had been observed."""

import numpy as np

from tropostream.estimation.voxels.state_layout import StateLayout
from tropostream.physics.arrays import Array, Indices


class Unobserved:
    """Over the nodes, a sum of terms `vertical` ⊗ `horizontal`. Then `mean_profile`, then the identity."""

    def __init__(self, layout: StateLayout, horizontal: Array) -> None:
        self.layout, self.horizontal = layout, horizontal
        self.vertical = np.zeros((len(horizontal), layout.levels, layout.levels))
        self.mean_profile = np.zeros((layout.levels, layout.levels))

    def among(self, states: Indices) -> Array:
        """The covariance among some states, which are nodes, then levels, then errors."""
        nodes, levels = self._parts(states)
        level, column = np.divmod(states[nodes], self.horizontal.shape[1])
        covariance = np.eye(len(states))
        touched, place = np.unique(column, return_inverse=True)
        covariance[nodes, nodes] = sum(
            vertical.take(level, 1).take(level, 0) * horizontal.take(place, 1).take(place, 0)
            for vertical, horizontal in zip(
                self.vertical, self.horizontal[:, touched[:, None], touched], strict=True
            )
        )
        mean = states[levels] - self.layout.nodes
        covariance[levels, levels] = self.mean_profile[mean][:, mean]
        return covariance

    def add_product(self, operator: Array, states: Indices, out: Array) -> None:
        """Add `operator` @ U[`states`] to `out`, through the few columns of the grid that it touches."""
        layout, (nodes, levels) = self.layout, self._parts(states)
        level, column = np.divmod(states[nodes], self.horizontal.shape[1])
        touched, place = np.unique(column, return_inverse=True)
        boxes = np.zeros((len(operator), layout.levels, len(touched)))
        boxes[:, level, place] = operator[:, nodes]
        lifted = np.concatenate([vertical @ boxes for vertical in self.vertical], axis=2)
        spread = lifted.reshape(-1, lifted.shape[2]) @ np.concatenate(self.horizontal[:, touched])
        out[:, : layout.nodes] += spread.reshape(len(operator), -1)
        mean = operator[:, levels] @ self.mean_profile[states[levels] - layout.nodes]
        out[:, layout.nodes : layout.nodes + layout.levels] += mean
        out[:, states[levels.stop :]] += operator[:, levels.stop :]

    def _parts(self, states: Indices) -> tuple[slice, slice]:
        nodes = np.count_nonzero(states < self.layout.nodes)
        return slice(nodes), slice(nodes, np.count_nonzero(states < self.layout.nodes + self.layout.levels))
