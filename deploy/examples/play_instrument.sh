#!/bin/sh
# Plays an instrument: opens a dataset, has a job follow it, and sends the views of a simulated scan
# in golden-angle order. Watch the job in the dashboard. Needs curl and jq.
#
#   play_instrument.sh [VIEWS_A_SECOND [SIZE]]        with RIPGD_URL and RIPGD_TOKEN
set -eu
rate=${1:-8} size=${2:-256} views=233 stride=144 # two Fibonacci numbers, whose ratio is golden
# shellcheck source=deploy/examples/ask.sh
. "$(dirname "$0")/ask.sh"
frame=$(mktemp)
trap 'rm -f "$frame"' EXIT

# The daemon simulates the scan, and lends its frames.
model=$(ask /v1/datasets --data "{\"phantom\": {\"size\": $size, \"views\": $views, \"noise\": 0.02}}")
order=$(printf '%s' "$model" | jq -c '{name: "live demo", geometry: .geometry,
    live: (.shape + {type: "float32", kind: "attenuation"})}')
bytes=$(printf '%s' "$model" | jq '4 * .shape.rows * .shape.columns')
model=/v1/datasets/$(printf '%s' "$model" | jq -r .id)

opened=$(ask /v1/datasets --data "$order")
dataset=$(printf '%s' "$opened" | jq -r .id)
job=$(ask /v1/jobs --data "{\"dataset\": \"$dataset\"}")
job=$(printf '%s' "$job" | jq -r .id)
echo "Watch it at ${url%/}/#/jobs/$job"

pause=$(jq -n "1 / $rate")
for sent in $(seq 0 $((views - 1))); do
    view=$((sent * stride % views))
    call "$model/projection.npy?view=$view" | tail -c "$bytes" >"$frame"
    ask "/v1/datasets/$dataset/views/$view" --upload-file "$frame" --retry 10 --retry-connrefused >/dev/null
    sleep "$pause"
done
ask "/v1/datasets/$dataset/close" --request POST >/dev/null
ask "$model" --request DELETE
ask "/v1/jobs/$job?wait=600" | jq -r '"The job \(.state), after \(.cycle) cycles."'
