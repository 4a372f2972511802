#!/usr/bin/env bash
# For tests/image/run --fresh: runs as root in a minimal system that has only a clone, at /ripgd.
set -euxo pipefail
cd /ripgd
deploy/run --demo --listen 127.0.0.1:0 >/demo.log &
demo=$!
until grep -q '^Serving' /demo.log; do
    kill -0 "$demo"
    sleep 1
done
kill "$demo"
wait "$demo"
grep '^Reconstructed' /demo.log
tests/run

cmake --install build
cd /data
rm -rf /ripgd
ripgd phantom --output scan.h5
ripgd run scan.h5 --output result.h5
