# shellcheck shell=sh
# What the example scripts share: requests to the daemon at RIPGD_URL, with RIPGD_TOKEN.
url=${RIPGD_URL:-http://127.0.0.1:8750}

# call PATH [OPTION...]. The token goes through a pipe, since others can read a command line.
call() {
    path=$1
    shift
    printf '%s' "${RIPGD_TOKEN:+Authorization: Bearer $RIPGD_TOKEN}" |
        curl --silent --show-error --globoff --fail-with-body --header @- "$@" "${url%/}$path"
}

# The same for an answer in JSON: a refusal's reason goes to standard error.
ask() {
    if ! answer=$(call "$@"); then
        printf '%s' "$answer" | jq -r '.detail' >&2
        return 1
    fi
    printf '%s' "$answer"
}
