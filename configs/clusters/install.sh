#!/usr/bin/env bash
# Installs crowdsweep on one node of a cluster, into ~/crowdsweep. The cluster files beside this one call it.
#
#   install.sh head SOURCE EXTRAS [PACKAGE...]    SOURCE is a checkout or a wheel; EXTRAS is like s3, s3,gs or ""
#   install.sh worker [EXTRAS]                    EXTRAS, such as gpu, are installed besides all that the head has
#
# The head writes a wheel, and the exact versions of Python and of every library, into ~/crowdsweep/frozen. Ray copies
# that folder to each worker, so a worker that starts days later installs the very same things.
set -euo pipefail
root=~/crowdsweep
frozen=$root/frozen
venv=$root/venv

# uv needs no root, fetches a Python where the machine's own does not suit, and resolves s3fs with boto3 in seconds.
get_uv() {
    PATH=$PATH:$root/uv/bin
    if command -v uv >/dev/null; then
        return
    elif python3 -m pip --version >/dev/null 2>&1; then
        python3 -m pip install --quiet --target "$root/uv" uv
    else
        curl --fail --silent --show-error --location --retry 5 https://astral.sh/uv/install.sh |
            UV_UNMANAGED_INSTALL=$root/uv/bin sh
    fi
}

python_version() {
    "$venv/bin/python" -c 'import platform; print(platform.python_version())' 2>/dev/null
}

make_venv() {
    uv venv --quiet --no-project --clear --python "$1" "$venv"
}

# Ray copies frozen/id to the workers, but not head-ids. So a worker that finds the one in the other has the head's home.
mark_head() {
    local id
    id=$(</proc/sys/kernel/random/uuid)
    echo "$id" >>"$root/head-ids"
    echo "$id" >"$frozen/id"
}

shares_home_with_head() {
    grep --quiet --no-messages --fixed-strings --line-regexp --file "$frozen/id" "$root/head-ids" 2>/dev/null
}

# The head and other workers run from this environment, so it is never changed from here.
check_shared() {
    if [[ -n $1 ]]; then
        echo "This worker shares $venv with the head. Move $1 from its install.sh line to the head's extras." >&2
        exit 1
    fi
    [[ $(python_version) != "$(<"$frozen/python.txt")" ]] || return 0
    echo "This worker shares $venv with the head, but lacks the Python $(<"$frozen/python.txt") that it is made from." >&2
    echo "Begin the head's install.sh line with UV_PYTHON=3.12 UV_MANAGED_PYTHON=1, for a Python in the shared home." >&2
    exit 1
}

freeze() {
    local source=$1 extras=$2
    shift 2
    mark_head
    if [[ -n ${UV_PYTHON:-} ]] || ! python_version >/dev/null; then
        make_venv "${UV_PYTHON:->=3.11,<3.14}"
    fi
    python_version >"$frozen/python.txt"

    rm -f "$frozen"/*.whl
    : >"$frozen/constraints.txt"
    if [[ -d $source ]]; then
        if [[ ! -d $source/package ]]; then
            echo "$source/package is missing. Add to the cluster file's file_mounts: ~/crowdsweep/source/package: package" >&2
            exit 1
        fi
        # By way of the source distribution, so that no earlier build can leak in.
        uv build --quiet --python "$venv" --out-dir "$frozen" --no-create-gitignore "$source"
        rm "$frozen"/*.tar.gz
        [[ ! -f $source/constraints.txt ]] || cp "$source/constraints.txt" "$frozen"
    else
        cp "$source" "$frozen"
    fi

    # Versions that an earlier `ray up` wrote to this file are kept, where they still suit.
    (cd "$frozen" && printf '%s\n' "$(echo ./*.whl)${extras:+[$extras]}" "$@" |
        uv pip compile - --quiet --python "$venv" --no-annotate --output-file requirements.txt --constraint constraints.txt)
}

install_frozen() {
    # Ray refuses a node whose Python differs even in the last digit.
    [[ $(python_version) == "$(<"$frozen/python.txt")" ]] || make_venv "$(<"$frozen/python.txt")"
    # uv knows a wheel by its file's time, so new code is installed even under an old version number.
    (cd "$frozen" && uv pip sync --quiet --compile-bytecode --python "$venv" requirements.txt)

    # Every command of Ray's launcher reads this file first, `ray down` and `ray exec` included.
    local line='export PATH=~/crowdsweep/venv/bin:$PATH'
    grep --quiet --no-messages --fixed-strings --line-regexp "$line" ~/.bashrc || printf '\n%s\n' "$line" >>~/.bashrc
}

# The head's versions stay as they are, and the further libraries take theirs from the head's constraints.
install_extras() {
    (cd "$frozen" && uv pip install --quiet --compile-bytecode --python "$venv" \
        --requirement requirements.txt --constraint constraints.txt "$(echo ./*.whl)[$1]")
}

if ! [[ (${1:-} == head && $# -ge 3) || (${1:-} == worker && $# -le 2) ]]; then
    echo "usage: install.sh head SOURCE EXTRAS [PACKAGE...], or install.sh worker [EXTRAS]" >&2
    exit 2
fi
mkdir -p "$frozen"
if [[ $1 == worker ]] && shares_home_with_head; then
    check_shared "${2:-}"
else
    get_uv
    [[ $1 == worker ]] || freeze "${@:2}"
    install_frozen
    [[ $1 == head || -z ${2:-} ]] || install_extras "$2"
fi
echo "Installed $("$venv/bin/crowdsweep" --version), with Python $(python_version)."
