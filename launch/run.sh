#!/usr/bin/env bash
# Usage: launch/run.sh [ARGS]
# Set up, and run `ddhet ARGS` on a rank for each layer and one more, as far as the cores go.
# DDHET_RANKS sets the count.
set -euo pipefail
launch=$(dirname "$(readlink -f "$0")")
bin=${launch%/*}/.venv/bin

"$launch/setup.sh"
ranks=$("$bin/python" "$launch/ranks.py" "${DDHET_CORES:-here}" "$@")
export PATH=$bin:$PATH
if ((ranks == 1)) || [[ ! -x $bin/mpiexec ]]; then
    exec ddhet "$@"
fi

# ddhet explains statuses 2 and 3 itself, so Open MPI 4 need not add two paragraphs to them.
# That also silences it about a killed rank, which is why this script stays to tell.
export OMPI_MCA_orte_execute_quiet=${OMPI_MCA_orte_execute_quiet:-1}
job=(mpiexec -n "$ranks" "$bin/ddhet" "$@")
if setpriv --pdeathsig TERM true 2>/dev/null; then
    job=(setpriv --pdeathsig TERM "${job[@]}") # the job ends even if this script is killed outright
fi
"${job[@]}" <&0 &
trap 'stopped=1; kill $! 2>/dev/null || true' INT TERM HUP
status=0
wait $! || status=$?
if [[ -n ${stopped:-} ]]; then
    wait
    exit $((status ? status : 1))
elif ((status == 1 || status > 3)); then
    ((status < 129)) || echo "run.sh: a rank was killed by signal $((status - 128))" >&2
    echo "run.sh: the job failed; OMPI_MCA_orte_execute_quiet=0 shows Open MPI's account" >&2
fi
exit "$status"
