"""The default mesh against the stored DEVSIM solutions, which the tests hold to their bounds."""

import json

import numpy as np
from jobs import HERE, table

import ddhet


def potential_error(curve: ddhet.Curve, profiles: dict) -> float:
    """The largest difference in ψ or a quasi-Fermi level, V."""
    errors = []
    for point, layers in profiles.items():
        profile = curve.profiles.get(point, curve.profiles["equilibrium"])
        for index, layer in enumerate(layers):
            inside = profile.layer == index
            for ours, theirs in (("psi", "psi_V"), ("efn", "efn_eV"), ("efp", "efp_eV")):
                found = np.interp(layer["x_um"], profile.x[inside], getattr(profile, ours)[inside])
                errors.append(np.abs(found - layer[theirs]).max())
    return max(errors)


def main() -> None:
    rows: list[list[object]] = []
    for path in sorted((HERE.parent / "tests" / "data").glob("*/*.toml")):
        if not path.with_suffix(".json").exists():
            continue
        expected = json.loads(path.with_suffix(".json").read_text())
        curve = ddhet.jv(ddhet.load(path), expected["voltage_V"])
        current, jsc = np.array(expected["current_mA_cm2"]), expected.get("jsc_mA_cm2", 0.0)
        errors = np.abs(curve.current - current) / np.maximum(np.abs(current), jsc)
        rows.append(
            [
                f"{path.parent.name}/{path.stem}",
                curve.solver.nodes,
                100 * errors[(curve.voltage != 0) | (jsc > 0)].max(),
                1e3 * abs(curve.voc - expected["voc_V"]) if "voc_V" in expected else "",
                1e3 * potential_error(curve, expected["profiles"])
                if "profiles" in expected
                else "",
            ]
        )
    table(["device", "nodes", "J, %", "Voc, mV", "potentials, mV"], rows)


if __name__ == "__main__":
    main()
