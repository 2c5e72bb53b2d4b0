#!/bin/bash
# The image's steps: pmor_dist with Open MPI and MUMPS, in a virtual environment of its own. For root, on Debian 12.
# Usage: install.sh CHECKOUT ENVIRONMENT
set -euo pipefail
checkout=$1 environment=$2

export DEBIAN_FRONTEND=noninteractive
apt-get update -qq
apt-get install -qq --yes --no-install-recommends gcc libc6-dev libmumps-dev openmpi-bin \
  libopenblas0-pthread >/dev/null # with the reference BLAS, MUMPS is several times slower

# Not the extra `mpich`: Debian's MUMPS is linked against Open MPI.
python3 -m venv "$environment"
"$environment/bin/pip" install --quiet --disable-pip-version-check "$checkout[all,mumps]"
"$environment/bin/pmor-dist" --help >/dev/null
