#!/usr/bin/env bash
# Installs cyipopt into the virtual environment $1, by the first of three routes that works, and says which.
set -uo pipefail
venv=$(cd "$1" && pwd)
python=$venv/bin/python
log=$venv/ipopt.log

works() { "$python" -c 'import cyipopt; assert cyipopt.IPOPT_VERSION >= (3, 14)' >>"$log" 2>&1; }
pip() { "$python" -m pip "$@" >>"$log" 2>&1; }

# The official cyipopt is compiled against an Ipopt that pkg-config finds, and must find it again when it is loaded.
build() {
    pkg-config --atleast-version=3.14 ipopt 2>>"$log" || return 1
    pip uninstall --yes cyipopt-wheels cyipopt
    LDFLAGS="-Wl,-rpath,$(pkg-config --variable=libdir ipopt) ${LDFLAGS:-}" CFLAGS="-O0 ${CFLAGS:-}" \
        pip install --no-cache-dir "cyipopt>=1.7,<2" && works
}

from_conda_forge() {
    local conda
    conda=$(command -v micromamba || command -v mamba || command -v conda) || return 1
    "$conda" create --yes --quiet --prefix "$venv/ipopt" --override-channels --channel conda-forge \
        "ipopt>=3.14" pkg-config >>"$log" 2>&1 || return 1
    PATH="$PATH:$venv/ipopt/bin" PKG_CONFIG_PATH="$venv/ipopt/lib/pkgconfig" build
}

from_wheel() {
    pip uninstall --yes cyipopt
    pip install --only-binary :all: "cyipopt-wheels>=1.7.0.dev0,<2" && works
}

: >"$log"
if build; then
    echo "Ipopt: the official cyipopt, on the Ipopt that is installed"
elif from_conda_forge; then
    echo "Ipopt: the official cyipopt, on conda-forge's Ipopt in $1/ipopt"
elif from_wheel; then
    echo "Ipopt: cyipopt-wheels, a third party's build; $1/ipopt.log says why the official one was not built"
else
    echo "Ipopt: not installed, so that solver is unavailable and its tests skip; $1/ipopt.log says why"
fi
