"""The paper's counts of iterations beside ours."""

from collections.abc import Iterable, Sequence
from itertools import chain

from ddhet.studies.paper import published
from ddhet.studies.paper.counting import TOLERANCE
from ddhet.studies.paper.plan import Case, Findings, case
from ddhet.studies.paper.published import HOMOJUNCTION, SI_GAAS, Tuned
from ddhet.studies.paper.report import parts
from ddhet.studies.paper.report.parts import Section, Table, Verdict, against_paper, listed, rounds

FIELDS = ("psi", "phi_n", "phi_p")
_SI_GAAS_THETA = published.BEST_THETA[SI_GAAS].theta


def protocol(findings: Findings) -> Section:
    return Section(
        "How rounds are counted",
        "Each count starts from neutral layers, with ψ at the interface midway between the "
        "contacts' values, and takes plain Gummel steps at 0 V under full light until one changes "
        f"no potential by more than {TOLERANCE:g} kT/q. A list of counts has one for each step. A "
        "round is one solve of every subdomain, and the round that finds the residual below "
        f"{TOLERANCE:g} counts too. The residual is the jump of εψ′ over the mean ε, with ψ in "
        "kT/q and x in µm. The paper states neither its tolerances nor the scale of the flux that "
        "θ multiplies, so these are our choices, and none was fitted to its counts. Near the "
        "solution a round multiplies the error by 1 − θS, where S is the Schur complement: "
        "θ = 1/S is best, and θ > 2/S is unstable. Counts agree if each is within one.",
        [],
        [],
    )


def mesh_spread(findings: Findings, of: Case) -> int | None:
    """The most that any field's count changes with N; None if a run failed."""
    runs = [findings.counts[of._replace(nodes=nodes)] for nodes in findings.scope.nodes]
    if any(run.failure for run in runs):
        return None
    return max(parts.spread(getattr(run, field) for run in runs) for field in FIELDS)


def mesh_target(findings: Findings, subject: str, cases: Iterable[Case]) -> Verdict:
    spreads = {each: mesh_spread(findings, each) for each in cases}
    told = (
        f"{each.junction}, {'θ = ' + listed(each.theta) if each.theta else 'automatic θ'}: "
        + ("diverges" if found is None else str(found))
        for each, found in spreads.items()
    )
    first, *_, last = findings.scope.nodes
    return parts.target(
        f"Rounds within one from N = {first} to {last}: {subject}",
        all(found in (0, 1) for found in spreads.values()),
        f"The largest change in a count is, for {'; '.join(told)}.",
    )


def mesh_rows(findings: Findings, label: str, of: Case) -> list[list[str]]:
    """A row for each field's rounds, shared by the N at which they are the same."""
    grids: dict[tuple[str, ...], list[int]] = {}
    for nodes in findings.scope.nodes:
        counts = findings.counts[of._replace(nodes=nodes)]
        grids.setdefault(tuple(rounds(counts, field) for field in FIELDS), []).append(nodes)
    return [[label, listed(nodes), *cells] for cells, nodes in grids.items()]


def mesh_independence(findings: Findings) -> Section:
    thetas, header = published.HOMOJUNCTION_THETA, ["", "N", "ψ", "φn", "φp"]
    silicon, mixed = case(HOMOJUNCTION, *thetas), case(SI_GAAS, _SI_GAAS_THETA)
    each_step = (f"{count} in each" for count in published.HOMOJUNCTION_ROUNDS)
    theirs = published.BEST_THETA[SI_GAAS].rounds
    homojunction = [
        [f"Paper, θ = {listed(thetas)}", "1001 to 4001", *each_step],
        *mesh_rows(findings, "Ours, the same θ", silicon),
        *mesh_rows(findings, "Ours, automatic θ", case(HOMOJUNCTION)),
    ]
    heterojunction = [
        [f"Paper, θ = {_SI_GAAS_THETA}", "1002 to 4002", listed(theirs), "", ""],
        *mesh_rows(findings, "Ours, the same θ for ψ", mixed),
        *mesh_rows(findings, "Ours, automatic θ", case(SI_GAAS)),
    ]
    steps = len(findings.counts[case(HOMOJUNCTION)].psi)
    converging = [case(HOMOJUNCTION), mixed, case(SI_GAAS)]
    return Section(
        "Interface rounds against N",
        "The paper's algorithms NN and NNC on the homojunction, and NNH on Si/GaAs.",
        [Table("Si/Si", [header, *homojunction]), Table("Si/GaAs", [header, *heterojunction])],
        [
            mesh_target(findings, "Si/Si and Si/GaAs", converging),
            _compared(findings, "Si/Si", {silicon: published.HOMOJUNCTION_ROUNDS[:1] * steps}),
        ],
    )


def inverse_schur(findings: Findings, of: Case) -> tuple[float, float]:
    """The least 1/S on the way, and that at the solution; NaN if the automatic θ failed."""
    return findings.counts[of._replace(theta=())].inverse_schur or (float("nan"),) * 2


def _behaviour(findings: Findings, of: Case) -> str:
    """Why a fixed θ does as it does."""
    (least, last), theta = inverse_schur(findings, of), of.theta[0]
    if theta > 2 * last:
        return f"θ is above 2/S = {2 * last:.2g}"
    if findings.counts[of].failure and theta > 2 * least:
        return f"2/S falls to {2 * least:.1g} on the way"
    factor = f"|1 − θS| = {abs(1 - theta / last):.2f}"
    return f"{factor}, but only near the solution" if findings.counts[of].failure else factor


def _compared(findings: Findings, what: str, theirs: dict[Case, Sequence[int]]) -> Verdict:
    counts = findings.counts
    same = sum(
        not counts[c].failure and parts.spread([counts[c].psi, theirs[c]]) <= 1 for c in theirs
    )
    failed = [each for each in theirs if counts[each].failure]
    unstable = sum(c.theta[0] > 2 * min(inverse_schur(findings, c)) for c in failed)
    reason = f"They agree in {same} of {len(theirs)} cases."
    if failed:
        reason += f" Ours diverges in {len(failed)}, with θ above 2/S in {unstable}."
    if same < len(theirs):
        reason += " The paper gives neither the scale of θ nor its tolerances."
    return against_paper(f"Counts at the paper's θ: {what}", same == len(theirs), reason)


def _at_their_theta(
    findings: Findings, what: str, entries: Iterable[tuple[Case, Tuned]]
) -> tuple[Table, Verdict]:
    theirs = {each._replace(theta=(tuned.theta,)): tuned.rounds for each, tuned in entries}
    rows = [["Junction", "Δψ", "θ", "Paper", "Ours", "Why"]]
    for each, counts in theirs.items():
        ours, why = rounds(findings.counts[each]), _behaviour(findings, each)
        rows.append(
            [each.junction, *map(listed, ([each.delta_psi], each.theta, counts)), ours, why]
        )
    return Table(f"Rounds for ψ: {what}", rows), _compared(findings, what, {**theirs})


def fixed_theta(findings: Findings) -> Section:
    tables = {"one θ for all": published.COMMON_THETA, "its best θ": published.BEST_THETA}
    pairs = [
        _at_their_theta(findings, what, ((case(name), tuned) for name, tuned in table.items()))
        for what, table in tables.items()
    ]
    first = {
        name: findings.counts[case(name, tuned.theta)].psi[:1]
        for name, tuned in published.COMMON_THETA.items()
    }
    ideal = {name: inverse_schur(findings, case(name))[1] for name in published.BEST_THETA}
    ratio = ideal[SI_GAAS] / max(value for name, value in ideal.items() if name != SI_GAAS)
    trends = [
        against_paper(
            "A common θ is slowest on Si/GaAs",
            all(first.values()) and max(first, key=first.__getitem__) == SI_GAAS,
            "The first Gummel step takes "
            + ", ".join(f"{listed(n) or 'no end of'} rounds on {x}" for x, n in first.items())
            + ".",
        ),
        against_paper(
            "Si/GaAs wants about ten times the others' θ",
            5 <= ratio <= 20,
            "1/S is "
            + ", ".join(
                f"{value:.2g} on {name} (its best θ: {published.BEST_THETA[name].theta})"
                for name, value in ideal.items()
            )
            + ".",
        ),
    ]
    return Section(
        "Fixed θ on each junction",
        "θ is fixed for ψ only. The paper solves the carriers monolithically; here they are "
        "decomposed with the automatic θ, which leads to the same Gummel steps.",
        [table for table, _ in pairs],
        [*(verdict for _, verdict in pairs), *trends],
    )


def offsets(findings: Findings) -> Section:
    cases = [case(SI_GAAS, delta_psi=jump) for jump in findings.scope.delta_psi]
    entries = ((each, published.BY_DELTA_PSI[each.delta_psi]) for each in cases)
    table, verdict = _at_their_theta(findings, "Δψ from 0 to 0.5", entries)
    best = [scan.counts.total for each in cases if (scan := findings.scans[each]).counts]
    totals = [sum(tuned.rounds) for tuned in published.BY_DELTA_PSI.values()]
    robust = against_paper(
        "With a suitable θ, Δψ changes the rounds less than twofold",
        len(best) == len(cases) and max(best) < 2 * min(best),
        f"With the best fixed θ for each Δψ they total {listed(best)}; the paper's total "
        f"{min(totals)} to {max(totals)} with a single θ.",
    )
    return Section("Δψ on Si/GaAs", "The offset changes S too.", [table], [verdict, robust])


def newton_steps(findings: Findings) -> Section:
    def written(steps: Sequence[Sequence[int]]) -> str:
        return ", ".join("+".join(map(str, step)) for step in steps)

    rows, spreads, most, same = [["Solver", "N", "Paper", "Ours"]], [], {}, True
    for label, of in (
        ("Monolithic", case(SI_GAAS, method="monolithic")),
        ("Decomposed", case(SI_GAAS, _SI_GAAS_THETA)),
    ):
        theirs = published.NEWTON_STEPS[of.method]
        runs = {n: findings.counts[of._replace(nodes=n)].newton for n in findings.scope.nodes}
        for steps in dict.fromkeys(runs.values()):
            grids = listed(nodes for nodes in runs if runs[nodes] == steps)
            rows.append([label, grids, written(theirs), written(steps)])
        flat = [list(chain(*steps)) for steps in runs.values()]
        spreads.append(parts.spread(flat))
        most[label] = max(chain(*flat), default=0)
        same &= parts.spread([*flat, list(chain(*theirs))]) <= 1
    return Section(
        "Newton steps",
        f"For ψ on Si/GaAs, with θ = {_SI_GAAS_THETA}: the most steps in any round of each Gummel "
        "step, left + right.",
        [Table("Newton steps", rows)],
        [
            against_paper(
                "Newton steps depend neither on N nor much on decomposing",
                max(spreads) <= 1 and 0 < most["Decomposed"] <= 2 * most["Monolithic"],
                f"They change with N by {max(spreads)}. The most is {most['Monolithic']} "
                f"monolithic and {most['Decomposed']} in a subdomain.",
            ),
            against_paper(
                "Counts of Newton steps",
                same,
                f"Ours start from neutral layers with damped steps, and need up to "
                f"{max(most.values())}; the paper's need up to "
                f"{max(chain(*chain(*published.NEWTON_STEPS.values())))}, from a start it does "
                "not give.",
            ),
        ],
    )
