"""A quantum efficiency as its summary, as CSV, and as people read it."""

from typing import Any

import numpy as np

from ddhet.arrays import Array
from ddhet.store.summary import bias_light_of, effort_rows, light_name, outcome_of, provenance_of
from ddhet.store.tables import as_csv
from ddhet.studies.result import DEFAULT_BIAS_LIGHT, Response

_NONLINEAR = 0.01  # of Jsc


def eqe_summary(response: Response, failure: str | None = None) -> dict[str, Any]:
    names = [layer.name for layer in response.device.layers]
    layers = zip(names, response.absorbed.T.tolist(), response.collected.T.tolist(), strict=True)
    return {
        **outcome_of(failure),
        "measurement": "eqe",
        "jsc_mA_cm2": response.jsc,
        "bias_light": response.bias_light,
        "bias_voltage_V": response.bias_voltage,
        **{key: values.tolist() for key, values in spectra_of(response).items()},
        "layers": {name: {"absorbed": a, "collected": c} for name, a, c in layers},
        "checks": {"mesh_error": response.mesh_error, "solved_jsc_mA_cm2": response.solved_jsc},
        **provenance_of(response),
    }


def spectra_of(response: Response) -> dict[str, Array]:
    names = ("eqe", "iqe", "reflectance", "transmittance", "parasitic")
    return {"wavelength_nm": response.wavelength} | {key: getattr(response, key) for key in names}


def eqe_csv(response: Response) -> str:
    spectra, layers = spectra_of(response), response.device.layers
    header = [f"{fate} {layer.name}" for fate in ("absorbed", "collected") for layer in layers]
    table = np.column_stack([*spectra.values(), response.absorbed, response.collected])
    return as_csv([*spectra, *header], table.tolist())


def eqe_figure_rows(response: Response) -> list[tuple[str, str]]:
    light, peak = light_name(response.device), response.eqe.argmax()
    label = f"Photocurrent at {response.bias_voltage:g} V" if response.bias_voltage else "Jsc"
    return [
        (label, f"{response.jsc:#.4g} mA/cm², from the EQE over the whole of {light}"),
        ("Jsc by J-V", f"{response.solved_jsc:#.4g} mA/cm²"),
        ("Highest EQE", f"{response.eqe[peak]:.3f} at {response.wavelength[peak]:g} nm"),
    ]


def eqe_run_rows(response: Response) -> list[tuple[str, str]]:
    wavelength = response.wavelength
    span = f"{len(wavelength):,} from {wavelength.min():g} to {wavelength.max():g} nm"
    usual = response.bias_light == DEFAULT_BIAS_LIGHT
    reason = ", at which an EQE integrates most nearly to Jsc" * usual
    rows = [
        ("Wavelengths", span if len(wavelength) > 1 else f"{wavelength[0]:g} nm"),
        ("Bias", f"{response.bias_voltage:g} V, {bias_light_of(response)}{reason}"),
    ]
    apart = abs(response.jsc - response.solved_jsc) > _NONLINEAR * response.solved_jsc
    if apart and not response.bias_voltage:
        rows.append(("Note", "this cell's current is not linear in light; try other bias lights"))
    return rows + effort_rows(response, "EQE")
