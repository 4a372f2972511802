#!/usr/bin/env bash
# For tests/image/run: Docker or Podman, with the options of deploy/compose.yaml.
: "${engine:?} ${scratch:?} ${tag:?} ${root:?}"
name=${tag##*/}

build() {
    quietly "$engine" import "$scratch/base.tar" "$tag-base"
    quietly env BUILDAH_FORMAT=docker "$engine" build --network host --build-arg "BASE=$tag-base" \
        --tag "$tag" "$root"
}

setting() {
    "$engine" image inspect "$tag" | jq -c --arg name "$1" '.[0] | .Config[$name] // .[$name]'
}

start() {
    local options=(--read-only --cap-drop ALL --security-opt no-new-privileges)
    if [ "$engine" = podman ]; then options+=(--read-only-tmpfs=false); fi
    quietly "$engine" run --detach --name "$name" --publish 127.0.0.1::8750 --volume "$name:/data" \
        "${options[@]}" "$tag"
    "$engine" logs --follow "$name" >"$scratch/daemon.log" 2>&1 &
    # shellcheck disable=SC2034
    url=http://$("$engine" port "$name" 8750)
}

within() {
    "$engine" exec "$name" "$@"
}

client() {
    "$@"
}

stop() {
    quietly "$engine" stop --time 10 "$name"
    [ "$("$engine" inspect --format '{{.State.ExitCode}}' "$name")" = 0 ] || fail "an unclean stop"
    quietly "$engine" rm "$name"
}

tidy() {
    "$engine" rm --force "$name" || true
    "$engine" volume rm "$name" || true
    "$engine" rmi "$tag" "$tag-base"
}
