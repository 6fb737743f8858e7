"""Some cells of one population, whose patches have one shape and are stepped by one thread."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...symbolic.system import Population
from ..arrays.resolution import steepest_jump
from ..arrays.workspace import Box, Patches
from ..domain.domain import Arrays, Domain
from ..domain.timetable import Timetable
from ..execution.walls import reflect
from . import following
from .overlay import Overlay

if TYPE_CHECKING:
    from ...imaging.label_image import LabelImage


class ComponentKey(NamedTuple):
    """Identifies a component of a field: the field's name in the model, and an index into it.

    The index of a field that is no vector or tensor is empty.
    """

    name: str
    component: tuple[int, ...]


class Group(Domain):
    """A domain that has a patch for each of its cells, in place of one box.

    The arrays of its unknowns have the cell as their first axis.

    Args:
        population: The population to which the cells belong.
        numbers: The numbers of the cells, counted through the whole tissue.
        members: The same cells, counted within their population.
        shared: The domain of the shared grid.
    """

    def __init__(
        self, population: Population, numbers: range, members: slice, shared: Domain
    ) -> None:
        self.population = population
        self.members = members
        self.shared = shared
        grid = replace(shared.system.grid, follow=population.cell)
        numerics = replace(shared.system.numerics, derivatives="stencil")
        system = replace(population.system, grid=grid, time=shared.system.time, numerics=numerics)
        stated_shape = population.system.grid.shape
        self._shape_with_neighbours = following.shape_with_neighbours(stated_shape, grid)
        if population.acts_outside_cell:  # the phase field is not small on the cell's neighbours
            shape = self._shape_with_neighbours
        else:
            shape = tuple(map(min, stated_shape, grid.shape))
        patches = Patches(np.zeros((len(numbers), len(shape)), int), shape, numbers)
        super().__init__(system, shared.noise.seed, threads=1, sources={}, solves=True, box=patches)
        epochs = [
            {name: values[members] for name, values in epoch.items()}
            for epoch in population.parameters
        ]
        self.timetable = Timetable(self, epochs)
        self._overlays: dict[int, Overlay] = {}  # by the depth of their halo
        self._given = {}
        for given in self.plan.given:
            field = self.system_fields[self.names[given.name]]
            self._given[ComponentKey(field.declared_name, field.index)] = given
        # Each scalar that the cells are given, with its original on the shared grid.
        given_scalars = {scalar.name for scalar in system.scalars if scalar.given}
        originals = {
            shared.names[scalar.name]: scalar
            for scalar in shared.plan.scalars
            if shared.names[scalar.name] in given_scalars
        }
        self._shared_scalars = [
            (scalar, originals[self.names[scalar.name]])
            for scalar in self.plan.scalars
            if self.names[scalar.name] in originals
        ]

    @property
    def window(self) -> Patches:  # type: ignore[override]
        """The patches themselves, all of whose nodes are computed."""
        return self.workspace.box

    @property
    def phases(self) -> np.ndarray:
        """The phase field of each cell."""
        return self.unknown(self.canonical[self.population.cell])

    def centroids(self) -> np.ndarray:
        """The integral of x*phi over that of phi, for each cell. It is not wrapped into the box.

        A tail that leaves a patch comes in at its far end, so a node counts at the position of its
        periodic image nearest to the cell. But a patch that coincides with the box keeps the box's
        x, as a lone cell does.
        """
        phases, box, grid = self.phases, self.workspace.box, self.system.grid
        by_axis = []
        for axis, (along, n) in enumerate(zip(box.mesh(grid), box.shape, strict=True)):
            weights = np.moveaxis(phases, axis + 1, 1).reshape(len(phases), n, -1).sum(axis=2)
            places = along.reshape(-1, n)
            if axis in grid.periodic:
                length = n * grid.spacing[axis]
                rough = np.average(places, axis=1, weights=weights, keepdims=True)
                is_box = (n == grid.shape[axis]) & (box.first[:, [axis]] % n == 0)
                places = places - ~is_box * length * np.round((places - rough) / length)
            by_axis.append(np.average(places, axis=1, weights=weights))
        return np.transpose(by_axis)

    def overlay(self, *, with_halo: bool = False) -> Overlay:
        """The map between the patches and the shared grid. It is kept until they move."""
        halo = self.workspace.layout.depth if with_halo else 0
        if halo not in self._overlays:
            layouts = self.workspace.layout, self.shared.workspace.layout
            self._overlays[halo] = Overlay(self.workspace.box, *layouts, halo)
        return self._overlays[halo]

    def take_field(
        self, key: ComponentKey, source: np.ndarray, contribution: np.ndarray | None = None
    ) -> None:
        """Fill a given field, if the cells read it, from an array on the shared grid.

        Each cell's own `contribution` is subtracted, if there is one.
        """
        if field := self._given.get(key):
            target = self.workspace[field.values.now]
            self.overlay(with_halo=field.with_halo).gather(source, target, contribution)

    def take_scalars(self, values: np.ndarray, shared_values: np.ndarray) -> None:
        """Copy the shared scalars. Within a step, each goes on at its rate on the shared grid."""
        for copy, original in self._shared_scalars:
            values[copy.value] = shared_values[original.value]
            values[copy.forcing] = shared_values[original.rate]

    def find_contributions(self, level: int, values: np.ndarray) -> None:
        """Compute what each cell adds to the sums of one level."""
        plan = self.plan.contributions[level]
        self.scheme.executor.run(plan.program, values)
        for components in plan.contributions.values():
            for buffer, signs in components:
                reflect(self.workspace[buffer], self.workspace.layout, signs)

    def start_at(
        self,
        centres: np.ndarray,
        supply: Callable[[Group], None],
        *,
        from_image: bool,
        align: bool = True,
    ) -> None:
        """Give each cell a patch about its centre, and its initial values there.

        Args:
            centres: The laboratory position of each cell.
            supply: Gives the group the shared fields, which its initial values may read.
            from_image: Whether the cells take their shapes from their population's label image, if
                it has one. They must have been started before, since they keep the width of that
                start's interface.
            align: As for `following.patches_around`.
        """
        grid = self.system.grid
        image = self.population.image if from_image else None
        if image:
            corners = image.extents[self.members]
            room = 2 * self._room_for_tail()
        else:
            corners = np.stack([centres, centres], axis=1)
            room = 0
        low, high = np.moveaxis((corners - np.min(grid.bounds, axis=1)) / grid.spacing, 1, 0)
        nodes = np.floor(low).astype(int), np.ceil(high).astype(int)
        box = following.patches_around(*nodes, room, self.workspace.box, grid, align=align)
        arrays = {self.population.cell: self._phases_from(image, box)} if image else {}
        self._set_box(box)
        supply(self)
        # In an initial value, the coordinates are measured from the cell's centre.
        for buffer, along in zip(self.plan.coordinates, centres.T, strict=True):
            self.workspace.layout.with_halo(self.workspace[buffer]).T[...] -= along
        self.start(arrays)
        self.workspace.place(box)  # puts the laboratory coordinates back
        # A patch that coincides with the box cuts a cell that starts near the box's edge.
        if align and self.edge_values(self.population.cell).max() > following.TAIL:
            self.start_at(centres, supply, from_image=from_image, align=False)

    def _phases_from(self, image: LabelImage, box: Patches) -> np.ndarray:
        """Phase fields in the shapes of the labels, with the present width of the interface."""
        grid = self.system.grid
        # The profile (1 + tanh(3 d/width))/2 changes by tanh(1.5 dx/width) between two nodes.
        jump = min(max(steepest_jump(self.phases[0]), 1e-3), 0.99)
        width = 1.5 * max(grid.spacing) / math.atanh(jump)
        points = np.stack(np.broadcast_arrays(*box.mesh(grid)), axis=-1)
        members = enumerate(points, self.members.start)
        return np.array([image.profile(member, width, nodes) for member, nodes in members])

    def radii(self, centres: np.ndarray) -> np.ndarray:
        """How far from its centre each cell's phase field exceeds 1/2, or 0 if it nowhere does."""
        mesh = zip(self.workspace.box.mesh(self.system.grid), centres.T, strict=True)
        distances = np.sqrt(sum((along.T - centre).T ** 2 for along, centre in mesh))
        inside = np.where(self.phases > 0.5, distances + max(self.system.grid.spacing) / 2, 0)
        return inside.reshape(len(centres), -1).max(axis=1)  # type: ignore[no-any-return]

    def edge_values(self, name: str) -> np.ndarray:
        """For each cell, a field's greatest magnitude on its patch's edges, apart from walls."""
        return self._greatest_on_edges(self._extent(name))

    def is_cramped(self) -> bool:
        """Whether some patch has to move or to grow."""
        box = self.workspace.box
        extent = self._extent(self.population.cell)
        room = self._room_for_tail()
        cramped = following.is_cramped(box, extent.low, extent.high, room, self.system.grid)
        return cramped or self._least_shape(extent) != box.shape

    def recentre(self) -> None:
        """Centre each patch on its cell, and enlarge the patches if that is needed."""
        box = self.workspace.box
        extent = self._extent(self.population.cell)
        least = replace(box, shape=self._least_shape(extent))
        low, high = box.first + extent.low, box.first + extent.high
        room = self._room_for_tail()
        self.move_to(following.patches_around(low, high, room, least, self.system.grid))

    def _extent(self, name: str) -> following.PatchExtent:
        array = self.workspace[self.plan.fields[self.canonical[name]].now]
        return following.extent_of(array, self.workspace.layout)

    def _greatest_on_edges(self, extent: following.PatchExtent) -> np.ndarray:
        box, grid, edges = self.workspace.box, self.system.grid, extent.edges
        for axis in grid.walled:  # an edge that lies at a wall cuts nothing off
            edges[:, axis] *= box.first[:, [axis]] != (0, grid.shape[axis] - box.shape[axis])
        return np.asarray(edges.max(axis=(1, 2)))

    def _least_shape(self, extent: following.PatchExtent) -> tuple[int, ...]:
        """The patches' shape, or a wider one if it cuts off too much of some cell's tail."""
        shape = self.workspace.box.shape
        if self._greatest_on_edges(extent).max() > following.LONG_TAIL:
            return following.widened(shape, self._shape_with_neighbours)
        return shape

    def _room_for_tail(self) -> int:
        """The nodes that a patch needs beyond a cell's body, which must hold its bands too."""
        threshold = self.system.numerics.band_threshold if self.plan.bands else 1.0
        return following.room_for_tail(self.phases[0], min(following.TAIL, threshold / 2))

    def _set_box(self, box: Box | Patches) -> None:
        super()._set_box(box)
        self._overlays = {}

    def _moved(self, values: np.ndarray, old: Box | Patches, new: Box | Patches) -> np.ndarray:
        assert isinstance(old, Patches) and isinstance(new, Patches)
        return following.moved(values, old, new, self.system.grid)

    def _box_snapshot(self) -> dict[str, np.ndarray]:
        box = self.workspace.box
        numbers = np.array([box.numbers.start, box.numbers.stop])
        return {"first": box.first.copy(), "shape": np.array(box.shape), "cells": numbers}

    def _box_in(self, snapshot: Arrays) -> Patches:
        return Patches(
            snapshot["first"], tuple(snapshot["shape"].tolist()), self.workspace.box.numbers
        )
