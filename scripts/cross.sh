#!/usr/bin/env bash
# Compiles the program without cgo for each supported system, into bin/cross.
# Arguments such as windows/amd64 choose among them.
set -euo pipefail
cd "$(dirname "$0")/.."
[ $# -gt 0 ] || set -- {linux,darwin,windows}/{amd64,arm64}
for target in "$@"; do
	echo "$target"
	CGO_ENABLED=0 GOOS=${target%/*} GOARCH=${target#*/} go build -o "bin/cross/${target/\//-}/" ./cmd/fairchain
done
