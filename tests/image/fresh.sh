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
tests/run >/tests.log || {
    grep -v " Start \| Passed " /tests.log
    exit 1
}

cmake --install build
deploy/install-packages package
cmake --build build --target package
apt-get install --yes ./build/ripgd_*.deb
install -d -o ripgd /var/lib/ripgd
cd /var/lib/ripgd
rm -rf /ripgd
runuser -u ripgd -- /usr/bin/ripgd phantom --output scan.h5
runuser -u ripgd -- /usr/bin/ripgd run scan.h5 --output packaged.h5
apt-get purge --yes ripgd
test -s packaged.h5
/usr/local/bin/ripgd run scan.h5 --output installed.h5
