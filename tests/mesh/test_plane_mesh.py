"""2D meshes against exact areas, lengths and fields, and their light against 1D optics."""

import json
from dataclasses import replace

import numpy as np
import pytest
import shapely
from hypothesis import assume, given, settings, strategies as st
from scipy.sparse import coo_array
from scipy.sparse.linalg import spsolve
from shapes import ABSORBER, PILLAR, PYRAMID, THREE, UM, WINDOW, check_plane, shaped, wave
from support import DATA, difference

import ddhet
from ddhet.mesh.graph import cell_faces
from ddhet.physics.optics.generation import Generation
from ddhet.physics.optics.stack import Optics
from ddhet.solver.meshing import layer_nodes
from ddhet.solver.plane.grids import ROWS
from ddhet.solver.plane.light import absorbed_on, pairs_on
from ddhet.solver.plane.meshing import plane_mesh

SLANTED = [[0.2, 0.1], [2.2, 0.4]]
DEVICES = {
    "pillar": shaped(("CdS", PILLAR)),
    "pillar on triangles": shaped(("CdS", PILLAR), grid="triangles"),
    "pyramid": shaped(("CdS", PYRAMID)),
    "periodic wave": shaped(("CdS", [[0.2, 0], *wave(60, phase=1), [0.2, 0.5]]), sides="periodic"),
    "grains": shaped(lines=[SLANTED, [[1, 0], [1.2, 0.25]], [[0.1, 0.45], [1, 0.45]]]),
    "periodic grains": shaped(lines=[[[0.5, 0.5], [2, 0.5]], [[1, 0], [1, 0.3]]], sides="periodic"),
    "periodic slant": shaped(
        lines=[[[0.5, 0.5], [2, 0.5]], [[1, 0], [1.5, 0.5]]], sides="periodic"
    ),
    "triple point": shaped(("ZnO", [[0.2, 0.1], [0.6, 0.2], [0.2, 0.3]]), base=THREE),
    "conformal": shaped(
        ("ZnO", [[0.2, 0], *wave(30), [0.2, 0.5]]),
        ("CdS", wave(30) + wave(30, 0.42)[::-1]),
        base=THREE,
    ),
}


@pytest.mark.parametrize("name", DEVICES)
def test_meshes_fill_their_shapes(name):
    plane = plane_mesh(DEVICES[name], 5000)
    check_plane(DEVICES[name], plane)
    assert len(plane.y) == pytest.approx(5000, rel=0.08)


@pytest.mark.parametrize("name", ["pillar", "pyramid"])
def test_meshes_repeat_and_can_be_uniform_or_tiny(name):
    device = DEVICES[name]
    assert np.array_equal(plane_mesh(device, 900).corners, plane_mesh(device, 900).corners)
    check_plane(device, plane_mesh(device, 10))
    uniform = plane_mesh(device, 2000, uniform=True)
    check_plane(device, uniform)
    assert uniform.graph.volume.max() < 3 * uniform.graph.volume.mean()


@pytest.mark.parametrize("grid", ["tensor", "triangles"])
def test_partial_contacts_and_a_boundary_on_a_mirror(grid):
    device = replace(shaped(grid=grid), right=ddhet.Contact(spans=[[0, 0.1], [0.3, 0.35]]))
    check_plane(device, plane := plane_mesh(device, 2000))
    y = plane.y[plane.contacts[1].nodes] / UM
    assert ((y < 0.1001) | (abs(y - 0.325) < 0.0251)).all()
    plane = plane_mesh(shaped(lines=[[[0.5, 0], [1.5, 0]]], grid=grid), 2000)
    assert plane.lines[0].length.sum() == pytest.approx(0.5 * UM)


_POINTS = st.tuples(
    st.integers(0, 44).map(lambda i: i / 20), st.integers(0, 10).map(lambda j: j / 20)
)


@settings(derandomize=True, max_examples=15, deadline=None, database=None)
@given(
    st.lists(_POINTS, min_size=3, max_size=6),
    st.lists(_POINTS, min_size=2, max_size=2, unique=True),
)
def test_random_shapes(points, line):
    hull = shapely.MultiPoint(points).convex_hull
    assume(hull.area > 1e-6 and not (line[0][1] == line[1][1] and line[0][1] in (0, 0.5)))
    try:
        device = shaped(("CdS", list(hull.exterior.coords)), lines=[line])
    except ddhet.DeviceError as error:
        assert "runs along" in str(error)
        assume(False)
    check_plane(device, plane_mesh(device, 1500))


def _poisson_error(device, nodes):
    """Of -∇²u + k² u = f, for u = cos(πx/L) cos(2πy/W), which fits either kind of side."""
    plane = plane_mesh(device, nodes)
    graph, waves = plane.graph, np.array([np.pi / 2.2, 2 * np.pi / 0.5]) / UM
    exact = np.cos(waves[0] * graph.position) * np.cos(waves[1] * plane.y)
    inner, k2 = graph.length > 0, waves @ waves
    a, b = plane.point[graph.tail[inner]], plane.point[graph.head[inner]]
    c = graph.area[inner] / graph.length[inner]
    rows, columns = (
        np.concatenate([a, b, a, b, plane.point]),
        np.concatenate([a, b, b, a, plane.point]),
    )
    matrix = coo_array((np.concatenate([c, c, -c, -c, k2 * graph.volume]), (rows, columns)))
    found = spsolve(matrix.tocsc(), np.bincount(plane.point, 2 * k2 * exact * graph.volume))
    return np.sqrt(np.average((found[plane.point] - exact) ** 2, weights=graph.volume))


@pytest.mark.parametrize("name", ["pillar", "pyramid", "periodic slant"])
def test_errors_fall_with_the_square_of_the_spacing(name):
    coarse, fine = (_poisson_error(DEVICES[name], nodes) for nodes in (2500, 20_000))
    assert fine < 0.02
    assert np.log(coarse / fine) / np.log(8**0.5) > 1.7


GRADED = replace(
    ABSORBER,
    bandgap=ddhet.Grading(left=1.1, right=1.4),
    generation=ddhet.Grading(left=1e21, right=0),
)
LIGHTS = {
    "sun": {},
    "from the right": {"side": "right", "back_reflection": 0.8, "front_reflection": 0.1},
    "waves": {"optics": "transfer-matrix", "wavelength": 900, "power": 10},
    "table": {"generation": {"x": [0, 0.3, 2], "values": [3e21, 1e21, 0]}},
}


@pytest.mark.parametrize("light", LIGHTS)
def test_a_planar_device_has_the_1d_nodes_and_light(light):
    stack = ddhet.Device([WINDOW, GRADED], light=ddhet.Light(**LIGHTS[light]))
    depths, generation = layer_nodes(stack, 300), Generation(stack)
    expected = np.concatenate([generation.pairs(i, cell_faces(x)) for i, x in enumerate(depths)])
    for sides in ("mirror", "periodic"):
        plane = plane_mesh(device := shaped(base=stack, sides=sides), 300 * ROWS)
        assert plane.graph.position[::ROWS] == pytest.approx(
            np.append(depths[0], depths[1] + 0.2 * UM), rel=1e-14, abs=0
        )
        made = pairs_on(device, plane).reshape(-1, ROWS).sum(axis=1) / plane.width
        assert made == pytest.approx(expected, rel=1e-6, abs=1e-12 * expected.sum())
    plane = plane_mesh(device := shaped(base=stack, grid="triangles"), 1500)
    made = np.bincount(plane.graph.region, pairs_on(device, plane)) / plane.width
    assert made == pytest.approx([x.sum() for x in np.split(expected, 2)], rel=1e-6)


@pytest.mark.parametrize("optics", ["beer-lambert", "transfer-matrix"])
@pytest.mark.parametrize("name", ["pillar", "pyramid"])
def test_light_is_the_mean_of_1d_stacks(name, optics):
    light, wavelengths = (
        ddhet.Light(optics=optics, back_reflection=0.5),
        np.array([450.0, 700, 1000]),
    )
    device = replace(DEVICES[name], light=light)
    reach = [1, 0, 0, 0, 0] if name == "pillar" else (np.arange(150) + 0.5) / 300
    stacks = [
        ddhet.Device(
            [replace(WINDOW, thickness=0.2 + x), replace(ABSORBER, thickness=2 - x)], light=light
        )
        for x in reach
    ]
    rays = [Optics(stack, wavelengths) for stack in stacks]
    plane = plane_mesh(device, 1500)
    pairs, reflected, *_ = absorbed_on(device, plane, wavelengths)
    found = np.array([np.bincount(plane.graph.region, row) for row in pairs]) / plane.width
    assert found == pytest.approx(np.mean([x.absorptance for x in rays], axis=0), abs=5e-4)
    assert reflected == pytest.approx(np.mean([x.reflected for x in rays], axis=0), abs=5e-4)


def test_light_on_triangles_is_free_of_noise():
    """Behind a clear pyramid, G = α exp(-α d) at a distance d along x from its face."""
    layers = [replace(WINDOW, absorption="none"), ABSORBER]
    device = shaped(("CdS", PYRAMID), base=ddhet.Device(layers, light=ddhet.Light()))
    plane = plane_mesh(device, 10_000)
    (pairs,), *_ = absorbed_on(device, plane, 900.0)
    alpha = -np.log(Optics(device, [900.0]).transmitted[0]) / (2 * UM)
    depth = plane.graph.position + plane.y - 0.7 * UM
    chosen = (plane.graph.region == 1) & (depth < 0.3 * UM)
    error = (pairs / plane.graph.volume / (alpha * np.exp(-alpha * depth)) - 1)[chosen]
    assert np.median(np.abs(error)) < 0.002 and np.abs(error).max() < 0.06
    assert pairs[plane.graph.region == 0].sum() < 1e-6 * pairs.sum()


def test_a_grading_holds_its_end_values_beyond_its_layer():
    notch = [[0.1, 0], [0.2, 0], [0.2, 0.5]]
    device = shaped(("CIGS", notch), base=ddhet.Device([WINDOW, GRADED]))
    plane = plane_mesh(device, 1500)
    made = pairs_on(device, plane)[plane.graph.region == 1].sum()
    assert made == pytest.approx(1e21 * (0.5 + 0.025) * UM**2, rel=1e-9)
    layers = [replace(WINDOW, absorption="none"), GRADED]
    step = shaped(
        ("CIGS", [[0.1, 0], [0.2, 0], [0.2, 0.5], [0.1, 0.5]]),
        base=ddhet.Device(layers, light=ddhet.Light()),
    )
    extension = replace(ABSORBER, name="front", thickness=0.1, bandgap=1.1)
    stack = ddhet.Device([extension, GRADED], light=ddhet.Light())
    (pairs,), *_ = absorbed_on(step, plane := plane_mesh(step, 500), 1050.0)
    assert pairs.sum() / plane.width == pytest.approx(
        Optics(stack, [1050.0]).absorptance.sum(), rel=3e-3
    )


@pytest.mark.parametrize("slanted", [False, True])
def test_a_planar_cell_on_triangles_is_its_stack(slanted):
    """A boundary with no traps changes nothing but the mesh."""
    stack, voltages = replace(ddhet.load("cigs-cds"), light=ddhet.Light()), [0, 0.55, 0.7]
    lines = [ddhet.GrainBoundary(line=[[0, 0.1], [2, 0.4]])] * slanted
    geometry = ddhet.Geometry(width=0.5, grid="triangles", grain_boundaries=lines)
    line = ddhet.jv(stack, voltages)
    plane = ddhet.jv(replace(stack, geometry=geometry), voltages, nodes=4000 if slanted else 1500)
    assert difference(plane.current, line.current, line.jsc) < 3e-3
    assert plane.current_imbalance < 1e-6


def test_the_pillar_on_triangles_matches_devsim():
    path = DATA / "plane" / "cigs_cds_pillar_2d.toml"
    reference = json.loads(path.with_suffix(".json").read_text())
    device = ddhet.load(path, {"geometry.grid": "triangles"})
    curve = ddhet.jv(device, reference["voltage_V"][::7], nodes=4000)
    assert difference(curve.current, reference["current_mA_cm2"][::7], curve.jsc) < 3e-3
