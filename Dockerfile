# docker build -t ddhet .
# docker run --rm --user "$(id -u):$(id -g)" -v "$PWD:/work" ddhet
ARG BASE=debian:12-slim
FROM ${BASE}

COPY README.md setup.cfg setup.py /opt/ddhet/
COPY launch /opt/ddhet/launch
COPY ddhet /opt/ddhet/ddhet

# Names of extras in setup.cfg, separated by spaces: `dft` brings GPAW.
# The compiler goes again in the layer that brought it.
ARG EXTRAS=""
RUN chmod -R a+rX /opt/ddhet \
    && PIP_NO_CACHE_DIR=1 /opt/ddhet/launch/setup.sh ${EXTRAS} \
    && apt-get purge -qq --autoremove gcc libc6-dev python3-dev \
    && apt-get clean && rm -rf /var/lib/apt/lists/* \
    && useradd --user-group --home-dir /tmp ddhet \
    && install -d -o ddhet -g ddhet /work

# HOME must be writable under any --user. Containers may forbid Open MPI's cross-process copies.
ENV PATH=/opt/ddhet/.venv/bin:/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin \
    HOME=/tmp LANG=C.UTF-8 OMPI_MCA_btl_vader_single_copy_mechanism=none
USER ddhet
WORKDIR /work
CMD ["mpiexec", "-n", "3", "python", "-m", "ddhet"]
