"""The laws against big-number arithmetic and the paper's own forms."""

from decimal import Decimal, localcontext

import numpy as np
import pytest
from hypothesis import given, strategies as st

import ddhet
from ddhet.physics.junctions import band_offsets, interface_link
from ddhet.physics.medium import faces_of
from ddhet.physics.neutrality import neutral_potential
from ddhet.physics.recombination import Bulk
from ddhet.physics.statistics import densities
from ddhet.physics.transport import carrier_flux, integrate_flux, scharfetter_gummel

CHARGE, KT = 1.602176634e-19, 8.617333262e-5 * 300
magnitudes = st.builds(
    lambda sign, power: sign * 10**power, st.sampled_from([-1, 1]), st.floats(-14, 2.8)
)


def bernoulli(x):
    gain, barrier, _ = scharfetter_gummel(-x)
    return gain * np.exp(-barrier)


def flux_of(velocity, log_supply, charge, rise):
    resistance, drive, _, _ = carrier_flux(velocity, log_supply, charge, rise)
    return -drive / resistance


@given(magnitudes)
def test_bernoulli_and_its_slope_have_relative_precision(x):
    with localcontext() as context:
        context.prec = 80
        exact = Decimal(x) / (Decimal(x).exp() - 1)
        slope = (1 - exact) / Decimal(x)
    assert bernoulli(x) == pytest.approx(float(exact), rel=1e-14, abs=0)
    assert scharfetter_gummel(x)[2] == pytest.approx(float(slope), rel=1e-10)


def test_bernoulli_at_zero():
    assert bernoulli(0.0) == 1


@given(st.floats(-20, 20), st.floats(-20, 20))
def test_the_flux_is_scharfetter_and_gummels(drop, rise):
    # The textbook form, in densities: F = B(-s) n_tail - B(s) n_head for electrons.
    tail, head = 3.0, 3.0 * np.exp(drop - rise)
    parts = np.array([bernoulli(-drop) * tail, bernoulli(drop) * head])
    gain, barrier, _ = scharfetter_gummel(drop)
    flux = flux_of(gain, np.log(tail) - barrier, -1, rise)
    assert flux == pytest.approx(parts[0] - parts[1], abs=1e-12 * parts.max())


@given(st.floats(700, 1e6), st.sampled_from([-1, 1]), st.sampled_from([-1, 1]))
def test_a_huge_drop_gives_pure_drift(size, direction, charge):
    descent = direction * size  # at one density, the quasi-Fermi level falls as the band does
    gain, barrier, _ = scharfetter_gummel(descent)
    flux = flux_of(gain, np.log(3.0) - barrier, charge, -charge * descent)
    assert flux == pytest.approx(3.0 * descent, rel=1e-9)


@given(st.floats(-0.5, 1.9))
def test_thermionic_emission_is_the_papers(delta_psi):
    device = ddhet.load("cigs-cds", {"interface.1.delta_psi": delta_psi})
    _, conduction, valence = np.array(band_offsets(device.interfaces[0], *device.layers)) / KT
    link, medium = interface_link(device, 0), faces_of(device.layers, [1, 0], 300)
    quasi_fermi = np.array([[0.3, -1.0], [2.0, 0.5]])
    psi = np.array([-190.0, -190.0 + link.jump])
    (n_left, n_right), (p_left, p_right) = density = densities(
        medium.log_states, np.vstack([psi, quasi_fermi])
    )
    laws = zip(
        link.velocity, np.log(density[:, 0]), (-1, 1), np.diff(quasi_fermi)[:, 0], strict=True
    )
    electrons, holes = (CHARGE * flux_of(*law) for law in laws)
    jn = n_right * np.exp(min(conduction, 0)) - n_left * np.exp(-max(conduction, 0))
    jp = p_left * np.exp(min(valence, 0)) - p_right * np.exp(-max(valence, 0))
    assert -electrons == pytest.approx(2.13e6 / 2.2e18 * jn, rel=1e-9, abs=0)
    assert holes == pytest.approx(8.67e6 / 1.8e19 * jp, rel=1e-9, abs=0)


@given(st.floats(-1e20, 1e20), st.floats(80, 600))
def test_the_neutral_potential_is_neutral(doping, temperature):
    medium = faces_of([ddhet.Layer(material="ZnS", thickness=1, doping=doping)], [0], temperature)
    psi = neutral_potential(medium)
    n, p = densities(medium.log_states, np.array([psi, [0], [0]]))[:, 0]
    assert p - n + doping == pytest.approx(0, abs=1e-11 * (n + p))


def test_recombination_is_srh_plus_direct():
    medium = faces_of([ddhet.Layer(material="CIGS", thickness=1)], [0], 300)
    n, p, ni = 3e15, 2e16, np.sqrt(2.2e18 * 1.8e19) * np.exp(-1.16 / (2 * KT))
    bulk = Bulk(medium)
    bulk.evaluate(np.array([[n], [p]]), np.array([[0], [0], [np.log(n * p / ni**2)]]))
    expected = (n * p - ni**2) * (1 / (1e-6 * (n + ni) + 2e-9 * (p + ni)) + 1e-10)
    assert bulk.rate[0, 0] == pytest.approx(expected, rel=1e-12)


def test_mobility_stays_fixed_with_temperature():
    by_mobility = ddhet.Layer(material="Si", thickness=1, mobility_n=37.6 / KT)
    medium = faces_of([ddhet.Layer(material="Si", thickness=1), by_mobility], [0, 0], 150)
    assert medium.diffusivity[0] == pytest.approx([18.8, 18.8])


def test_a_flux_is_carried_without_losing_its_small_values():
    flux = integrate_flux(np.array([1e20, 1.0, 2.0, -1e20]), 2, 5.0)
    assert flux.tolist() == [1e20, 6.0, 5.0, 3.0, 1e20]
