#!/bin/sh
# Build and check the R package offline. Fails on any error, warning or skipped test.
# Usage: r-wrapper/check.sh [a Python that has mwcausal; by default the one on the PATH]
set -eu

package=$(cd "$(dirname "$0")" && pwd)
# sys.executable is absolute but keeps the symlink, which is what marks a virtual environment.
RETICULATE_PYTHON=$("${1:-python3}" -c 'import sys, mwcausal; print(sys.executable)')
trust=${MWCAUSAL_TRUST_DATA:-$package/../../shared/data/trust.csv.gz}
case $trust in /*) ;; *) trust=$PWD/$trust ;; esac
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

# An empty local repository keeps R CMD check from looking for a mirror.
mkdir -p repository/src/contrib
: > repository/src/contrib/PACKAGES
echo "options(repos = c(CRAN = 'file://$work/repository'))" > profile.R
export RETICULATE_PYTHON R_PROFILE_USER="$work/profile.R" MWCAUSAL_REQUIRE_R=1 _R_CHECK_SYSTEM_CLOCK_=false

cp -R "$package" source
Rscript -e 'options(warn = 2); roxygen2::roxygenise("source")'
if ! { diff -r "$package/man" source/man && diff "$package/NAMESPACE" source/NAMESPACE; }; then
  echo "The help pages are out of date. Run: Rscript -e 'roxygen2::roxygenise(\"r-wrapper\")'" >&2
  exit 1
fi

# The build runs the vignette on the trust data. The check builds it again without, as most users will.
[ -f "$trust" ] || echo "No trust data at $trust, so the vignette is built without output."
MWCAUSAL_TRUST_DATA=$trust R CMD build source
MWCAUSAL_TRUST_DATA='' R CMD check --no-manual mwcausal_*.tar.gz || true

sed -n "/test_check/,\$p" mwcausal.Rcheck/tests/testthat.Rout* || true
if ! grep -Eq '^Status: (OK|[0-9]+ NOTEs?)$' mwcausal.Rcheck/00check.log; then
  echo "R CMD check found errors or warnings." >&2
  exit 1
fi
