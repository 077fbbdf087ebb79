"""The physical laws, each a function of one node or one edge, and the properties that they take.

Potentials and energies are in kT/q and kT, lengths in cm, densities in cm^-3 and fluxes in
particles per cm² and second. An array of carriers has electrons in row 0 and holes in row 1;
an array of fields has the rows ψ, φn and φp. Further mobile species follow in both.
"""
