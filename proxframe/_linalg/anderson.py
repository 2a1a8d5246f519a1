"""Anderson mixing: extrapolate a fixed-point iteration from its last few steps."""

import numpy as np

from proxframe._runtime.arrays import Array


class Anderson:
    """Type-II mixing. Only differences are stored, so single precision loses nothing."""

    def __init__(self, depth: int, shape: tuple[int, ...]) -> None:
        self._depth = depth
        self._residual_changes = np.empty((depth, int(np.prod(shape))), np.float32)
        self._image_changes = np.empty_like(self._residual_changes)
        self._gram = np.empty((depth, depth))
        self._overlaps = np.zeros(depth)
        self._previous: tuple[Array, Array] | None = None
        self._count = 0

    def reset(self) -> None:
        """Forget the past, because the map has changed or the mixing has misled."""
        self._previous, self._count = None, 0

    def mix(self, image: Array, residual: Array) -> Array:
        """Return the next point, given the map's latest image and residual."""
        previous, self._previous = self._previous, (image, residual)
        if previous is None:
            return image
        slot, used = self._count % self._depth, min(self._count + 1, self._depth)
        self._count += 1
        changes = self._residual_changes[:used]
        np.subtract(image.ravel(), previous[0].ravel(), out=self._image_changes[slot])
        np.subtract(residual.ravel(), previous[1].ravel(), out=changes[slot])
        products = changes @ changes[slot]
        self._gram[slot, :used] = self._gram[:used, slot] = products
        self._overlaps[:used] += products
        self._overlaps[slot] = changes[slot] @ residual.astype(np.float32).ravel()
        lengths = np.sqrt(self._gram.diagonal()[:used])
        if not (np.isfinite(lengths).all() and lengths.all()):
            self.reset()
            return image
        cosines = self._gram[:used, :used] / np.outer(lengths, lengths) + 1e-5 * np.eye(used)
        weights = np.linalg.lstsq(cosines, self._overlaps[:used] / lengths, rcond=None)[0] / lengths
        shift = weights.astype(np.float32) @ self._image_changes[:used]
        return np.asarray(image - shift.reshape(image.shape))
