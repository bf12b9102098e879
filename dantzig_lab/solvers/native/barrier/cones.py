"""Second-order cones in the barrier method, with Nesterov and Todd's scaling.

The cones lie end to end in one vector, each with its head first. J negates the tails.
"""

import numpy as np

from dantzig_lab.core.linalg.blas import Array, product

from .mehrotra import STEP, Orthant


class Cones:
    def __init__(self, cone_of: Array) -> None:
        is_head = np.r_[True, np.diff(cone_of) != 0][: len(cone_of)]
        self.heads = np.flatnonzero(is_head)
        self.owner = np.cumsum(is_head) - 1
        self.J = np.where(is_head, 1.0, -1.0)
        self.in_tail = 1.0 - is_head
        sizes = np.diff(np.r_[self.heads, len(cone_of)])
        self._ones = np.ones(sizes[0]) if sizes.size and (sizes == sizes[0]).all() else None

    def total(self, values: Array) -> Array:
        if self._ones is not None and values.dtype == float:
            return product(values.reshape(len(self.heads), -1), self._ones)
        return np.bincount(self.owner, values, len(self.heads))

    def tail_norm(self, v: Array) -> Array:
        return np.sqrt(self.total(v * v * self.in_tail))

    def determinant(self, v: Array) -> Array:
        norm = self.tail_norm(v)
        return (v[self.heads] - norm) * (v[self.heads] + norm)

    def inverse(self, v: Array) -> Array:
        return self.J * v / self.determinant(v)[self.owner]

    def inside(self, v: Array, room: Array) -> Array:
        """With each head raised to at least `room` above its tail's norm."""
        v = v.copy()
        v[self.heads] = np.maximum(v[self.heads], self.tail_norm(v) + room)
        return v

    def product(self, u: Array, v: Array) -> Array:
        result = u[self.heads][self.owner] * v + v[self.heads][self.owner] * u
        result[self.heads] = self.total(u * v)
        return result

    def divided(self, r: Array, by: Array) -> Array:
        """The v for which product(by, v) = r."""
        head = self.total(self.J * by * r) / self.determinant(by)
        result = (r - head[self.owner] * by) / by[self.heads][self.owner]
        result[self.heads] = head
        return result

    def closing_speed(self, v: Array, dv: Array) -> float:
        """One over the longest step that stays inside."""
        root = np.sqrt(self.determinant(v))
        unit = v / root[self.owner]
        along = self.total(self.J * unit * dv)
        across = dv - ((along + dv[self.heads]) / (unit[self.heads] + 1))[self.owner] * unit
        return float(((self.tail_norm(across) - along) / root).max())


class WithCones(Orthant):
    """The geometry of `split` pairs of numbers, followed by the cones."""

    def __init__(self, split: int, cones: Cones) -> None:
        self.split = split
        self.cones = cones
        self.unit = np.r_[np.ones(split), cones.J > 0]

    def rescale(self, x: Array, y: Array) -> None:
        """Find W with W·z = W⁻¹·s. Its inverse square is (2·Jw·(Jw)ᵀ − J)/η²."""
        cones = self.cones
        s = x[self.split :]
        z = y[self.split :]
        s_root = np.sqrt(cones.determinant(s))[cones.owner]
        z_root = np.sqrt(cones.determinant(z))[cones.owner]
        s = s / s_root
        z = z / z_root
        self.w = (s + cones.J * z) / np.sqrt(2 + 2 * cones.total(s * z))[cones.owner]
        self.eta = np.sqrt(s_root / z_root)
        self._w_tail = self.w * cones.in_tail
        self._w_head = self.w[cones.heads]
        self._eta_to = {1: self.eta, -1: 1 / self.eta}
        self.middle = self.scaled(y[self.split :], 1)

    def scaled(self, v: Array, power: int) -> Array:
        """W·v for power 1, and W⁻¹·v for −1."""
        cones = self.cones
        tails = cones.total(self._w_tail * v)
        heads = v[cones.heads]
        result = (power * heads + tails / (1 + self._w_head))[cones.owner]
        result *= self.w
        result += v
        result[cones.heads] = self._w_head * heads + power * tails
        result *= self._eta_to[power]
        return result

    def degree(self, x: Array) -> int:
        return self.split + len(self.cones.heads)

    def products(self, x: Array, y: Array) -> Array:
        return np.r_[x[: self.split] * y[: self.split], self.cones.product(self.middle, self.middle)]

    def cross(self, dx: Array, dy: Array) -> Array:
        k = self.split
        return np.r_[dx[:k] * dy[:k], self.cones.product(self.scaled(dx[k:], -1), self.scaled(dy[k:], 1))]

    def towards_centre(self, products: Array, centre: float) -> Array:
        """A cone's product has the two eigenvalues head ± ‖tail‖, and each is treated as a pair's product is."""
        cones = self.cones
        v = products[self.split :]
        norm = cones.tail_norm(v)
        outer = super().towards_centre(v[cones.heads] + norm, centre)
        inner = super().towards_centre(v[cones.heads] - norm, centre)
        change = v * ((outer - inner) / (2 * np.where(norm > 0, norm, 1)))[cones.owner]
        change[cones.heads] = (outer + inner) / 2
        return np.r_[super().towards_centre(products[: self.split], centre), change]

    def longest(self, x: Array, dx: Array) -> float:
        k = self.split
        return min(super().longest(x[:k], dx[:k]), 1 / max(1.0, self.cones.closing_speed(x[k:], dx[k:]) / STEP))
