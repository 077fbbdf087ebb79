"""Describing 2D devices: their tables, their own meshes, and what is mended or refused."""

import json
from dataclasses import replace

import numpy as np
import pytest
from shapes import CELL, PILLAR, PYRAMID, THREE, TRAPS, check_plane, gmsh_text, lattice, shaped

import ddhet
from ddhet.device.geometry import Geometry, GrainBoundary
from ddhet.device.stack import interface_between
from ddhet.device.tables import to_table
from ddhet.mesh.shapes import layout_of
from ddhet.mesh.soundness import touching
from ddhet.physics.optics.stack import Optics
from ddhet.readers.device import from_table
from ddhet.solver.plane.light import absorbed_on, pairs_on
from ddhet.solver.plane.meshing import plane_mesh
from ddhet.store.toml_writer import as_toml

PINHOLE = ("ZnO", [[0.2, 0.1], [0.25, 0.1], [0.25, 0.2], [0.2, 0.2]])
OFFSETS = [
    ddhet.Interface(between=["ZnO", "CdS"], delta_psi=0.1),
    ddhet.Interface(between=["CdS", "CIGS"], delta_psi=0.25),
]


def pinhole(region=PINHOLE, **stated):
    device = shaped(region, base=THREE, lines=[[[0.5, 0.3], [2, 0.4]]])
    across = ddhet.Interface(between=["zno", "cigs"], **stated)
    return replace(
        device, interfaces=[*OFFSETS, across], right=ddhet.Contact(spans=[[0, "100 nm"]])
    )


def test_tables_and_toml_round_trip(tmp_path):
    device = pinhole(velocity_n=1e3, velocity_p=1e3)
    assert from_table(json.loads(json.dumps(to_table(device)))) == device
    (tmp_path / "cell.toml").write_text(as_toml(device), "utf-8")
    assert ddhet.load(tmp_path / "cell.toml") == device


def test_dotted_keys():
    device = pinhole().with_values(
        {
            "geometry.width": "800 nm",
            "grain_boundary.1.defect.1.density": 3e12,
            "interface.ZnO/CIGS.sheet_charge": 1e10,
            "layer.ZnO.name": "window",
        }
    )
    assert device.geometry.width == 0.8 and device.geometry.regions[0].layer == "window"
    assert device.geometry.grain_boundaries[0].defects[0].density == 3e12
    assert interface_between(device, 0, 2).sheet_charge == 1e10
    assert CELL.with_values({"geometry.width": 1}).geometry == Geometry(width=1)


def test_offsets_close_around_triple_points():
    assert touching(pinhole()) == [(0, 1), (0, 2), (1, 2)]
    assert len(pinhole().interfaces) == 2
    zno, _, cigs = THREE.layers
    rounded = {"delta_ec": zno.affinity - cigs.affinity - 0.3504}
    for stated in ({}, rounded):
        assert interface_between(pinhole(**stated), 0, 2).delta_psi == pytest.approx(
            0.35, abs=1e-15
        )
    with pytest.raises(
        ddhet.DeviceError, match=r"ZnO, CdS, CIGS miss closing by 0.15 V around \[0.25"
    ):
        pinhole(delta_psi=0.5)
    island = ("ZnO", [[1, 0.1], [1.2, 0.1], [1.2, 0.2]])
    assert interface_between(pinhole(island, delta_psi=0.5), 0, 2).delta_psi == 0.5


def test_overlaps_of_one_layer_and_rounded_coordinates_are_mended():
    halves = (
        [[0.2, 0], [0.8, 0], [0.8, 0.1], [0.2, 0.1]],
        [[0.6, 0], [1.2, 0], [1.2, 0.1], [0.6, 0.1]],
    )
    rough = [[0.20001, -1e-5], [1.2, 0], [1.20001, 0.1], [0.20001, 0.1], [0.20001, -1e-5]]
    expected = layout_of(shaped(("CdS", PILLAR))).points
    for polygons in (halves, [rough]):
        found = layout_of(shaped(*(("CdS", polygon) for polygon in polygons))).points
        assert found == pytest.approx(expected, abs=1e-12)
    thirds = shaped(("CdS", [[0.2, 0], [0.7, 0], [0.2, 0.3]]), lines=[[[0.53335, 0.1], [2, 0.1]]])
    check_plane(thirds, plane := plane_mesh(thirds, 1000))
    assert np.isin(plane.lines[0].nodes, plane.graph.head[plane.graph.pairs]).sum() == 1


BOW = [[0.5, 0], [1, 0.4], [1, 0], [0.5, 0.4]]
LINE = [[0.5, 0.2], [1, 0.2]]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: shaped(("CdS", BOW)), r"region 1: polygon: it crosses .* at \[0.75, 0.2\]"),
        (
            lambda: shaped(("CdS", PILLAR), ("ZnO", PYRAMID), base=THREE),
            r"1 \(CdS\) and region 2 \(ZnO\) overlap",
        ),
        (lambda: shaped(("CdS", PYRAMID), width=0.4), r"\[0.2, 0.5\] is outside the device"),
        (lambda: shaped(("CdS", [[0, 0], [1, 0.1], [2, 0.2]])), "no area"),
        (lambda: shaped(("CdZ", PILLAR)), "region 1: unknown layer 'CdZ'; did you mean 'CdS'"),
        (lambda: shaped(("CdS", [0, 1, 2])), "list of pairs"),
        (lambda: shaped(("CdS", [[0, 0], [1, np.nan], [1, 0]])), "not finite"),
        (lambda: shaped(("CIGS", [[0, 0], [1, 0], [1, 0.5], [0, 0.5]])), "nothing of layer 'CdS'"),
        (lambda: shaped(("CdS", PILLAR), sides="periodic"), "'CdS' at y = 0 and 'CIGS' at y = 0.5"),
        (lambda: shaped(("CdS", PYRAMID), grid="tensor"), "cannot follow the slanted line"),
        (
            lambda: shaped(lines=[[[0.2, 0], [0.2, 0.3]]]),
            "grain boundary 1 runs along an interface",
        ),
        (lambda: shaped(lines=[[[0, 0], [0, 0.3]]]), "runs along a contact"),
        (lambda: shaped(lines=[LINE, LINE]), "1 and grain boundary 2 run along each other"),
        (lambda: shaped(lines=[[[1, y], [2, y]] for y in (0, 0.5)], sides="periodic"), "on both"),
        (lambda: shaped(lines=[[[1, 0.1], [1, 0.1]]]), "no length"),
        (
            lambda: GrainBoundary(line=LINE, defects=[TRAPS | {"reference": "valence-left"}]),
            "names a side",
        ),
        (
            lambda: GrainBoundary(line=LINE, defects=[TRAPS | {"sigma_n": [1e-15, 1e-14]}]),
            "no sides",
        ),
        (lambda: replace(CELL, left=ddhet.Contact(spans=[[0, 1]])), "spans need a 2D device"),
        (
            lambda: replace(shaped(), left=ddhet.Contact(spans=[[0, 1]])),
            "contact.left: spans: .* outside",
        ),
        (lambda: ddhet.Contact(spans=[[0.3, 0.1]]), "rising"),
        (lambda: pinhole(("CdS", PILLAR)), "do not touch"),
        (lambda: from_table(to_table(CELL) | {"region": [{"layer": "CdS"}]}), r"add \[geometry\]"),
    ],
)
def test_refusals(build, message):
    with pytest.raises(ddhet.DeviceError, match=message):
        build()


X, Y = np.array([0, 0.1, 0.15, 0.19, 0.2, 0.21, 0.25, 0.4, 1, 2, 2.2]), np.linspace(0, 0.5, 6)


def with_mesh(folder, content=None, base=CELL, **geometry):
    boundaries = [GrainBoundary(name="Grain", defects=[TRAPS])]
    geometry = Geometry(**{"width": 0.5} | geometry, mesh="cell.msh", grain_boundaries=boundaries)
    (folder / "cell.toml").write_text(as_toml(replace(base, geometry=geometry)), "utf-8")
    if content is not None:
        (folder / "cell.msh").write_bytes(content.encode() if isinstance(content, str) else content)
    return ddhet.load(folder / "cell.toml")


@pytest.mark.parametrize("sides", ["mirror", "periodic"])
@pytest.mark.parametrize("shear", [0, 0.7])
def test_an_own_mesh_is_mended_and_kept(tmp_path, shear, sides):
    device = with_mesh(tmp_path, gmsh_text(*lattice(X, Y, shear)), sides=sides)
    (tmp_path / "cell.msh").unlink()
    (tmp_path / "alone.toml").write_text(as_toml(device), "utf-8")
    assert ddhet.load(tmp_path / "alone.toml") == device
    check_plane(device, plane := plane_mesh(device, 10_000))
    assert plane.lines[0].length.sum() == pytest.approx(2e-4)
    assert (len(plane.corners) > (len(X) + 1) * len(Y)) == bool(shear)


def test_light_skips_a_hole_in_an_own_mesh(tmp_path):
    points, groups = lattice(X, Y)
    x, y = points[groups["CIGS"]].mean(axis=1).T
    groups["CIGS"] = groups["CIGS"][~((x > 0.4) & (x < 2) & (y > 0.3) & (y < 0.4))]
    device = with_mesh(tmp_path, gmsh_text(points, groups), replace(CELL, light=ddhet.Light()))
    whole, thin = (
        Optics(CELL.with_values({"layer.CIGS.thickness": x}), [1000.0]).absorptance.sum()
        for x in (2, 0.4)
    )
    pairs, *_ = absorbed_on(device, plane := plane_mesh(device, 1), 1000.0)
    assert whole - thin > 0.05
    assert pairs.sum() / plane.width == pytest.approx(0.8 * whole + 0.2 * thin, rel=1e-9)


def test_a_mesh_as_windows_saves_it(tmp_path):
    text = gmsh_text(*lattice(X, Y))
    expected = with_mesh(tmp_path, text)
    for encoding in ("utf-8-sig", "utf-16"):
        assert with_mesh(tmp_path, text.replace("\n", "\r\n").encode(encoding)) == expected


def _changed(change):
    points, groups = lattice(X, Y)
    changed = groups | change(groups)
    return gmsh_text(points, {name: x for name, x in changed.items() if x is not None})


def _unjoined():
    (points, groups), (others, more) = lattice(X, Y), lattice(X, np.linspace(0, 0.5, 5))
    right = {name: more[name] + len(points) for name in ("CIGS", "right", "grain")}
    return gmsh_text(np.vstack([points, others]), groups | right)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "there is no file 'cell.msh'"),
        ("Point(1) = {0, 0, 0};", "is not a Gmsh mesh"),
        (gmsh_text(*lattice(X, Y))[:-300], "cut short"),
        (gmsh_text(lattice(X, Y)[0] * 1e-6, lattice(X, Y)[1]), "draw it in µm"),
        (_changed(lambda x: {"left": None}), "no physical line named 'left'"),
        (_changed(lambda x: {"CdS": None, "CdSe": x["CdS"]}), "unknown layer 'CdSe'"),
        (
            _changed(lambda x: {"CdS": None, "CIGS": np.vstack([x["CdS"], x["CIGS"]])}),
            "surface named 'CdS'",
        ),
        (_changed(lambda x: {"CdS": np.vstack([x["CdS"], x["CIGS"][:1]])}), "triangles overlap"),
        (_changed(lambda x: {"left": x["left"] + len(Y)}), "'left' .* is inside the device"),
        (_changed(lambda x: {"grain": np.array([[30, 50]])}), "no edge of the triangles"),
        (_unjoined(), "without sharing their nodes"),
    ],
    ids=range(11),
)
def test_faulty_meshes_are_refused(tmp_path, content, message):
    with pytest.raises(ddhet.DeviceError, match=f"cell.toml: geometry: mesh: .*{message}"):
        with_mesh(tmp_path, content)


@pytest.mark.parametrize(("version", "binary", "order"), [(4.1, 0, 1), (4.1, 1, 2), (2.2, 1, 1)])
def test_a_mesh_from_gmsh_itself(tmp_path, version, binary, order):
    try:
        import gmsh
    except (ImportError, OSError):
        pytest.skip("Gmsh is not installed")
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        draw = gmsh.model.geo
        for x, y in [
            (0, 0),
            (0.7, 0),
            (2.2, 0),
            (2.2, 0.5),
            (0.2, 0.5),
            (0, 0.5),
            (1, 0.1),
            (2, 0.3),
        ]:
            draw.addPoint(x, y, 0, 0.08)
        for ends in [(1, 2), (2, 3), (3, 4), (4, 5), (5, 6), (6, 1), (2, 5), (7, 8)]:
            draw.addLine(*ends)
        for loop in ([1, 7, 5, 6], [7, -4, -3, -2]):
            draw.addPlaneSurface([draw.addCurveLoop(loop)])
        draw.synchronize()
        gmsh.model.mesh.embed(1, [8], 2, 2)
        gmsh.model.mesh.setRecombine(2, 1)
        for size, tag, name in [
            (2, 1, "CdS"),
            (2, 2, "CIGS"),
            (1, 6, "left"),
            (1, 3, "right"),
            (1, 8, "grain"),
        ]:
            gmsh.model.addPhysicalGroup(size, [tag], name=name)
        gmsh.model.mesh.generate(2)
        gmsh.model.mesh.setOrder(order)
        gmsh.option.setNumber("Mesh.MshFileVersion", version)
        gmsh.option.setNumber("Mesh.Binary", binary)
        gmsh.write(str(tmp_path / "cell.msh"))
    finally:
        gmsh.finalize()
    lit = replace(CELL, light=ddhet.Light())
    device, drawn = (
        with_mesh(tmp_path, base=lit),
        shaped(("CdS", PYRAMID), lines=[[[1, 0.1], [2, 0.3]]], base=lit),
    )
    check_plane(drawn, plane := plane_mesh(device, 1))
    assert pairs_on(device, plane).sum() == pytest.approx(
        pairs_on(drawn, plane_mesh(drawn, 1000)).sum(), rel=1e-6
    )
