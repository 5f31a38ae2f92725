#!/usr/bin/env bash
# Records the surface of a release in api/VERSION, from the commit that it is
# built from. A test requires every later version to keep that surface.
set -euo pipefail
cd "$(dirname "$0")/.."
usage="usage: scripts/record.sh VERSION COMMIT"
version=${1:?$usage}
commit=$(git rev-parse --verify "${2:?$usage}^{commit}")
mkdir -p "api/$version"
echo "$commit" >"api/$version/commit"
go test ./test/compat -count=1 -run '^TestReleasedSurfaceIsKept$' -args -record="$version"
