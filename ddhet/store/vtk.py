"""A 2D solution as a VTK file of triangles (.vtu), which ParaView opens."""

from html import escape
from pathlib import Path

import numpy as np

from ddhet.arrays import Array
from ddhet.device.constants import MICROMETRE
from ddhet.device.stack import Device
from ddhet.solver.fields import Field
from ddhet.store.folder import replacing
from ddhet.store.summary import PROFILE_COLUMNS

FORMAT = 1
_GRID = b"<UnstructuredGrid>"


def write_field(path: Path, device: Device, field: Field) -> None:
    """Lengths are in µm. The field data hold the format, the operating point and layers' names."""
    import meshio  # slow to load

    columns = {name: getattr(field, key) for name, key in PROFILE_COLUMNS.items() if key != "x"}
    columns["j_mA_cm2"] = field.jn + field.jp
    mesh = meshio.Mesh(
        _in_space(np.array([field.x, field.y])),
        [("triangle", field.triangles.astype(np.int32))],
        point_data={name: x if x.ndim == 1 else _in_space(x) for name, x in columns.items()},
        cell_data={"layer": [field.layer[field.triangles[:, 0]].astype(np.int32) + 1]},
    )
    facts = {
        "format": FORMAT,
        "length_unit_cm": MICROMETRE,
        "voltage_V": field.voltage,
        "current_mA_cm2": field.current,
        **{f"layer {layer.name}": number for number, layer in enumerate(device.layers, start=1)},
    }
    with replacing(path) as partial:
        meshio.write(partial, mesh, "vtu")
        head, grid, rest = partial.read_bytes().partition(_GRID)
        with partial.open("wb") as file:
            file.writelines([head, grid, _field_data(facts), rest])


def _in_space(vectors: Array) -> Array:
    """[point, 3], since VTK knows no vectors in a plane."""
    return np.column_stack([*vectors, np.zeros(vectors.shape[1])])


def _field_data(facts: dict[str, float]) -> bytes:
    """meshio reads this element, but does not write it."""
    arrays = (
        f'<DataArray type="Float64" Name="{escape(name)}" NumberOfTuples="1" format="ascii">'
        f"{float(value)!r}</DataArray>"
        for name, value in facts.items()
    )
    text = "\n".join(["", "<FieldData>", *arrays, "</FieldData>"])
    return text.encode("ascii", "xmlcharrefreplace")
