# pmor_dist with Open MPI and MUMPS. From the top of the checkout:
#   docker build --file docker/Dockerfile --tag pmor-dist .
FROM python:3.12-slim-bookworm AS installed
RUN --mount=type=bind,target=/checkout \
    PIP_NO_CACHE_DIR=1 /checkout/docker/install.sh /checkout /opt/pmor-dist \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --create-home --uid 1000 pmor
ENV PATH=/opt/pmor-dist/bin:$PATH
WORKDIR /home/pmor

# A machine of the cluster in compose.yaml. SLURM's daemons need root; its jobs run as the user pmor.
FROM installed AS slurm
RUN apt-get update \
    && apt-get install --yes --no-install-recommends munge slurm-client slurmctld slurmd \
    && rm -rf /var/lib/apt/lists/*
COPY docker/slurm/ /etc/slurm/
ENTRYPOINT ["/etc/slurm/start"]

FROM installed
USER pmor
CMD ["pmor-dist", "--help"]
