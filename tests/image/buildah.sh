#!/usr/bin/env bash
# For tests/image/run, where there is no engine: buildah builds, and the image runs by its own
# settings in a chroot, on a network that has only loopback.
: "${scratch:?} ${tag:?} ${root:?}"
buildah=(buildah --root "$scratch/store" --runroot "$scratch/state" --storage-driver vfs)
daemon=

build() {
    local base
    base=$("${buildah[@]}" from scratch)
    quietly "${buildah[@]}" add "$base" "$scratch/base.tar" /
    quietly "${buildah[@]}" config --env PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin "$base"
    quietly "${buildah[@]}" commit --rm "$base" "$tag-base"
    quietly "${buildah[@]}" bud --isolation chroot --pull-never --format docker \
        --build-arg "BASE=$tag-base" --tag "$tag" "$root"
    "${buildah[@]}" inspect --type image "$tag" | jq .Docker.config >"$scratch/settings.json"
    files=$("${buildah[@]}" mount "$("${buildah[@]}" from --pull-never "$tag")")
    mapfile -t as_user < <(setting Env | jq -r '"env", "-i", .[]')
    as_user+=(chroot --userspec "$(setting User | jq -r .)" "$files")
}

setting() {
    jq -c --arg name "$1" '.[$name]' "$scratch/settings.json"
}

start() {
    local words
    mapfile -t words < <(jq -r '.Entrypoint[], .Cmd[]' "$scratch/settings.json")
    inside "$files" ro unshare --net sh -c 'ip link set lo up && exec "$@"' sh \
        "${as_user[@]}" "${words[@]}" >"$scratch/daemon.log" 2>&1 &
    daemon=$!
    await grep '^listening on' "$scratch/daemon.log"
    # shellcheck disable=SC2034
    url=http://127.0.0.1:8750
}

within() {
    nsenter --target "$daemon" --net --mount --root "${as_user[@]:0:${#as_user[@]}-1}" / "$@"
}

client() {
    nsenter --target "$daemon" --net "$@"
}

stop() {
    kill -s "$(setting StopSignal | jq -r .)" "$daemon"
    wait "$daemon" || fail "an unclean stop"
    daemon=
    rm "$scratch/daemon.log"
}

tidy() {
    [ -z "$daemon" ] || { kill "$daemon" && wait "$daemon"; }
}
