# shellcheck shell=bash
# Fetches the tools for other platforms and other versions. The scripts beside it source it.
#
# Each tool is unpacked into a folder of its own under TOOLS_DIR, once: nothing is installed on the
# system, and root is not needed. Rust's targets and the Pythons come from conda-forge, through
# micromamba, mamba or conda. The emulators come from Debian 12, through apt-get on x86-64.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
tools=$(realpath -m "${TOOLS_DIR:-target/tools}")
mkdir -p "$tools"

fail() {
    echo "$*" >&2
    exit 1
}

# once NAME FETCHER ARGUMENT...: fills $tools/NAME, unless the same arguments have filled it.
once() {
    local folder=$tools/$1
    shift
    [ "$(cat "$folder.done" 2>/dev/null)" = "$*" ] && return
    rm -rf "$folder" "$folder.done"
    "$1" "$folder" "${@:2}"
    echo "$*" >"$folder.done"
}

# from_conda FOLDER PLATFORM PACKAGE...
from_conda() {
    local conda
    conda=$(command -v micromamba || command -v mamba || command -v conda) ||
        fail "this needs micromamba, mamba or conda"
    CONDA_SUBDIR=$2 CONDA_OVERRIDE_GLIBC=2.28 \
        "$conda" create -y -p "$1" --override-channels -c conda-forge "${@:3}" >/dev/null
}

# from_debian FOLDER PACKAGE...
from_debian() (
    command -v apt-get >/dev/null || fail "this needs Debian 12's apt-get"
    mkdir -p "$1/apt/lists/partial"
    cd "$1/apt"
    apt=(apt-get -qq -o "Dir::State::Lists=$PWD/lists" -o "Dir::Cache=$PWD" -o APT::Sandbox::User=)
    "${apt[@]}" update
    # Dependencies are resolved as if nothing were installed, since the tools look for each other
    # inside this folder. Only the C library must be the system's, to match its loader.
    touch status
    "${apt[@]}" -o "Dir::State::Status=$PWD/status" install --simulate --no-install-recommends \
        "${@:2}" | awk '$1 == "Inst" && $2 != "libc6" { print $2 }' | xargs "${apt[@]}" download
    for package in *.deb; do
        dpkg-deb --extract "$package" "$1"
    done
    rm -rf "$1/apt"
)

# from_pypi FOLDER PIP_ARGUMENT...: a virtual environment.
from_pypi() {
    "${PYTHON:-python3}" -m venv "$1"
    "$1/bin/pip" install -q --disable-pip-version-check "${@:2}"
}

# A standard library serves only the compiler that built it, so they come together.
use_cross_rust() {
    local version=1.94.0
    once rust from_conda linux-64 {rust,rust-src}=$version \
        rust-std-{aarch64-unknown-linux-gnu,aarch64-apple-darwin,x86_64-pc-windows-msvc}=$version
    export PATH=$tools/rust/bin:$PATH CARGO_TARGET_DIR=$tools/build
}

use_packaging_tools() {
    once packaging from_pypi "$(grep '^maturin==' requirements-dev.txt)" \
        ziglang==0.15.2 auditwheel==6.8.2 twine==7.0.0 uv==0.13.15
    export PATH=$tools/packaging/bin:$PATH
}

# for_platform FOLDER PLATFORM PYTHON_VERSION PIP_ARGUMENT...: packages for a Python that cannot
# run here without an emulator.
for_platform() {
    uv pip install -q --target "$1" --python-platform "$2" --python-version "$3" \
        --python "$tools/packaging" --only-binary :all: --no-deps "${@:4}"
}

# test_installed PYTHON [PYTEST_ARGUMENT...]: the demo and the tests, on that Python's own copy.
test_installed() {
    # Emulators are too slow for the whole suite. These tests reach every solver, and the pickles
    # that x86-64 Linux wrote.
    [ $# -gt 1 ] || set -- "$1" README.md docs/recipes/{tn,smoothing}.md tests/{store,polynomial} \
        tests/surface/test_surface.py::test_against_rationals tests/fit/test_{asking,robust}.py \
        tests/fit/test_{polyfit,cancellation,forms,stack_accuracy}.py tests/project/test_shared.py
    unset PYTHONDONTWRITEBYTECODE
    export OPENBLAS_NUM_THREADS=1 PYTHONPATH=tests
    "$1" .ci/installed.py
    "$1" examples/paper_tables.py
    "$1" -m pytest -q -p no:cacheprovider -o faulthandler_timeout=1800 "${@:2}"
}
