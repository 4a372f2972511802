#!/bin/sh
# Uploads a scan, prints the residual of each cycle, and saves the result. Needs curl and jq.
#
#   reconstruct.sh SCAN RESULT.h5 [JOB.json]        with RIPGD_URL and RIPGD_TOKEN
set -eu
if [ $# -lt 2 ]; then
    echo "Usage: $0 SCAN RESULT.h5 [JOB.json]" >&2
    exit 2
fi
scan=$1 result=$2
# shellcheck source=deploy/examples/ask.sh
. "$(dirname "$0")/ask.sh"
request=$(if [ $# -gt 2 ]; then jq -c . <"$3"; else echo '{}'; fi)

name=$(jq -rn --arg name "${scan##*/}" '$name | @uri')
dataset=$(ask "/v1/datasets?name=$name" --request POST --upload-file "$scan")
request=$(printf '%s' "$dataset" | jq -c --argjson request "$request" '$request + {dataset: .id}')
job=$(ask /v1/jobs --header 'Content-Type: application/json' --data-binary "$request")
address=/v1/jobs/$(printf '%s' "$job" | jq -r .id)

call "$address/events" --no-buffer | sed -un '/^event: cycle/,/^$/s/^data: //p' |
    jq -r --unbuffered '"cycle \(.cycle): residual \(.residual_norm)"' >&2

# The stream may have broken before the end.
while printf '%s' "$job" | jq -e '.finished_at == null' >/dev/null; do
    job=$(ask "$address?wait=30" --retry 10 --retry-connrefused)
done
printf '%s' "$job" | jq -r '.warnings[] | "warning: \(.)"' >&2
if printf '%s' "$job" | jq -e '.state != "succeeded"' >/dev/null; then
    printf '%s' "$job" | jq -r '"The job \(.state). \(.error.detail // "")"' >&2
    exit 1
fi
call "$address/result.h5" --output "$result.part"
mv -- "$result.part" "$result"
