"""The default mesh against the stored DEVSIM solutions, which the tests hold to their bounds."""

import json

from comparison import current_error, potential_error
from jobs import HERE, table

import ddhet


def main() -> None:
    rows: list[list[object]] = []
    data = HERE.parent / "tests" / "data"
    for path in sorted([*data.glob("reference/*.toml"), *data.glob("hard/*.toml")]):
        if not path.with_suffix(".json").exists():
            continue
        expected = json.loads(path.with_suffix(".json").read_text())
        curve = ddhet.jv(ddhet.load(path), expected["voltage_V"])
        rows.append(
            [
                f"{path.parent.name}/{path.stem}",
                curve.solver.nodes,
                100 * current_error(curve, expected),
                1e3 * abs(curve.voc - expected["voc_V"]) if "voc_V" in expected else "",
                1e3 * potential_error(curve, expected) if "profiles" in expected else "",
            ]
        )
    table(["device", "nodes", "J, %", "Voc, mV", "potentials, mV"], rows)


if __name__ == "__main__":
    main()
