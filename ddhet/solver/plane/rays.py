"""Light along rays parallel to x. Each ray has the optics of the 1D stack that it crosses."""

from collections.abc import Iterator

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.sparse import coo_array

from ddhet.arrays import Array
from ddhet.device.constants import MICROMETRE, NANOMETRE
from ddhet.device.stack import Device, layer_faces
from ddhet.mesh.contours import Contours, Samples, Sector
from ddhet.mesh.plane import Plane
from ddhet.mesh.spacing import ruler
from ddhet.physics.optics.coefficients import Slab
from ddhet.physics.optics.stack import Optics, layer_slabs
from ddhet.physics.optics.waves import is_coherent

_STEP = 0.07  # in ln(thickness) between rays; exp(-α d) is then linear between them to 2e-4
_SKIN = 30 * NANOMETRE  # thinner stretches absorb too little to need closer rays
_FRINGE = 8 * NANOMETRE  # a small part of a standing wave's period
_THINNEST = 1e-12  # cm


def traced(
    device: Device, plane: Plane, wavelengths: Array, flux: Array | None
) -> tuple[Array, Array]:
    """What each control volume absorbs, as [node, wavelength] or summed over a `flux` as [node, 1],
    and the means of what is reflected, transmitted, and absorbed in the coatings.

    Between two rays, the light at equal fractions of each stretch is linear in y.
    """
    contours, starts = Contours(plane), layer_faces(device) * MICROMETRE
    sectors, slabs = contours.sectors(), layer_slabs(device)
    coherent = device.light is not None and device.light.optics == "transfer-matrix"
    waves = np.array([coherent and is_coherent(slab) for slab in slabs])
    heights = [_heights(sector, slabs, waves) for sector in sectors]
    samples = contours.samples(
        np.unique(np.concatenate([*heights, *(x.y[[0, -1]] for x in sectors)]))
    )
    order = np.argsort(samples.y, kind="stable")
    parts = np.split(order, np.searchsorted(samples.y[order], [x.y[0] for x in sectors[1:]]))
    absorbed = np.zeros((len(plane.y) + 1, len(wavelengths) if flux is None else 1))
    lost = np.zeros((3, len(wavelengths)))
    for sector, rays, part in zip(sectors, heights, parts, strict=True):
        for walls, span, near in _shared_out(sector, rays, samples.only(part)):
            depths = walls - starts[sector.regions, None]
            ray = [_cut(slabs[layer], *x) for layer, x in zip(sector.regions, depths, strict=True)]
            optics = Optics(device, wavelengths, ray)
            lost += (
                np.array([optics.reflected, optics.transmitted, optics.parasitic])
                * span
                / plane.width
            )
            places, column = np.unique(near.x, return_inverse=True)
            exact = len(near.x) >= 6 * len(places)  # as on a tensor grid
            passed = _passed(optics, ray, places, flux, waves[sector.regions], exact)
            nodes, row = np.unique(near.nodes.ravel(), return_inverse=True)
            entries = np.append(near.weight, -near.weight), (row, np.tile(column, 2))
            absorbed[nodes] += coo_array(entries, (len(nodes), len(places))).tocsr() @ passed
    return absorbed[:-1], lost


def _heights(sector: Sector, slabs: list[Slab], waves: Array) -> Array:
    """The y of a sector's rays, which are closer where its stretches change faster."""
    y = np.interp(np.arange(0, len(sector.y) - 0.99, 1 / 16), range(len(sector.y)), sector.y)
    walls = sector.walls_at(y)
    thickness = walls[..., 1] - walls[..., 0]
    graded = [(len(slabs[x].knots) > 2) / slabs[x].knots[-1] for x in sector.regions]
    measures = [
        np.log(thickness + _SKIN) / _STEP,
        thickness * waves[sector.regions] / _FRINGE,
        *(walls.transpose(2, 0, 1) * graded / (_STEP / 2)),
    ]
    change = np.append(0, np.abs(np.diff(measures, axis=1)).max(axis=(0, 2)).cumsum())
    if change[-1] < 1e-6:
        return y[:1]
    change += np.linspace(0, 1e-6, len(y))
    return np.interp(np.linspace(0, change[-1], int(change[-1]) + 2), change, y)


def _shared_out(
    sector: Sector, rays: Array, samples: Samples
) -> Iterator[tuple[Array, float, Samples]]:
    """Each ray's walls, the width that it stands for, and its share of the samples, sorted by y.

    Their x becomes a place on the ray: the number of the stretch plus the fraction of it.
    """
    entries, exits = sector.walls_at(samples.y).transpose(2, 0, 1)
    fractions = (samples.x[:, None] - entries) / np.maximum(exits - entries, _THINNEST)
    samples = samples._replace(x=fractions.clip(0, 1).sum(axis=1))
    bounds = np.concatenate([sector.y[:1], rays, sector.y[-1:]])
    spans = np.diff(np.concatenate([sector.y[:1], (rays[1:] + rays[:-1]) / 2, sector.y[-1:]]))
    cuts = np.searchsorted(samples.y, bounds)
    cuts[:2], cuts[-2:] = 0, len(samples.y)
    for ray, walls in enumerate(sector.walls_at(rays)):
        near = samples.only(slice(cuts[ray], cuts[ray + 2]))
        share = np.interp(near.y, rays, np.arange(len(rays)) == ray)
        yield walls, spans[ray], near._replace(weight=near.weight * share)


def _cut(slab: Slab, start: float, stop: float) -> Slab:
    """A slab between two depths. Beyond its faces, it stays as it is at them."""
    if max(abs(start), abs(stop - slab.knots[-1])) < _THINNEST:
        return slab
    stop, knots = max(stop, start + _THINNEST), slab.knots
    inner = knots[(knots > start + _THINNEST) & (knots < stop - _THINNEST)]
    depths = np.concatenate([[start], inner if len(knots) > 2 else [], [stop]])
    halfway = np.concatenate([[start], (depths[1:] + depths[:-1]) / 2, [stop]])

    def at(values: Array) -> Array:
        return np.interp(depths, knots, values)

    return slab._replace(
        knots=depths - start,
        gap=at(slab.gap),
        bounds=np.interp(halfway, knots, slab.gap),
        components=tuple(x._replace(share=at(x.share), shift=at(x.shift)) for x in slab.components),
        coherent=is_coherent(slab),
    )


def _passed(
    optics: Optics, ray: list[Slab], places: Array, flux: Array | None, waves: Array, exact: bool
) -> Array:
    """What is absorbed from the ray's left end up to each of its sorted places."""
    stretches = np.split(places, np.searchsorted(places, np.arange(1, len(ray))))
    found, before = [], np.zeros((1, len(optics.wavelengths) if flux is None else 1))
    for stretch, (slab, here) in enumerate(zip(ray, stretches, strict=True)):
        thickness = slab.knots[-1]
        depths = (here - stretch) * thickness
        table = _table(thickness, len(slab.knots), waves[stretch])
        direct = exact or len(depths) <= len(table)
        faces = np.concatenate([[0], depths, [thickness]]) if direct else table
        made = (
            optics.absorbed(stretch, faces)
            if flux is None
            else [optics.pairs(stretch, faces, flux)]
        )
        passed = np.cumsum(np.vstack([before, np.transpose(made)]), axis=0)
        found.append(passed[1:-1] if direct else CubicSpline(faces, passed)(depths))
        before = passed[-1:]
    return np.vstack(found)


def _table(thickness: float, knots: int, waves: bool) -> Array:
    """Depths between which a cubic follows the light."""

    def density(depth: Array) -> Array:
        from_face = np.minimum(depth, thickness - depth)
        return 5 / (from_face + _SKIN / 5) + 2 * knots / thickness + waves / _FRINGE

    scale = ruler(thickness, density, 50)
    return scale.divided(scale.cells(1))
