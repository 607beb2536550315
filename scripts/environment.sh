# Shared by scripts/run and scripts/test: makes a Python environment, and sees to Qt's system libraries.
# shellcheck shell=bash

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

say() { printf '%s\n' "$*" >&2; }

find_python() {
    local candidate
    for candidate in ${PYTHON:+"$PYTHON"} python3 python python3.14 python3.13 python3.12 python3.11; do
        if "$candidate" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
            printf '%s' "$candidate"
            return
        fi
    done
    say "tdviewer needs Python 3.11 or later. Install it, or set PYTHON to its path."
    return 1
}

# Installs Debian packages when run as root, or when the user agrees. Fails if it could not.
install_packages() {
    local answer as_root=(env DEBIAN_FRONTEND=noninteractive)
    say "These system packages are missing (Debian and Ubuntu names): $*"
    command -v apt-get >/dev/null || return 1
    if [ "$(id -u)" != 0 ]; then
        answer=n
        if [ -t 0 ] && command -v sudo >/dev/null; then
            read -r -p "Install them now with sudo? [y/N] " answer || true
        fi
        if [[ $answer != [yY]* ]]; then
            say "To install them: sudo apt-get install $*"
            return 1
        fi
        as_root=(sudo "${as_root[@]}")
    fi
    "${as_root[@]}" apt-get update -qq >&2 || true
    "${as_root[@]}" apt-get install -y -qq --no-install-recommends "$@" >&2
}

# make_environment FOLDER [EXTRAS] sets $python. It installs again only if pyproject.toml changed or moved.
make_environment() {
    local folder=$root/$1 wanted base
    python=$folder/bin/python
    [ -x "$folder/Scripts/python.exe" ] && python=$folder/Scripts/python.exe
    wanted="$root ${2:-} $(cksum <"$root/pyproject.toml")"
    if [ -x "$python" ] && [ "$(cat "$folder/installed" 2>/dev/null)" = "$wanted" ]; then
        return
    fi
    base=$(find_python)
    say "Setting up $folder. This happens once, and takes a minute or two."
    if ! "$python" -m pip --version >/dev/null 2>&1; then
        if ! "$base" -c 'import ensurepip' 2>/dev/null; then
            install_packages "$("$base" -c 'import sys; print("python%d.%d-venv" % sys.version_info[:2])')"
        fi
        "$base" -m venv --clear "$folder" >&2
        [ -x "$folder/Scripts/python.exe" ] && python=$folder/Scripts/python.exe
    fi
    (cd "$root" && "$python" -m pip install --quiet --disable-pip-version-check --editable ".${2:+[$2]}" >&2)
    printf '%s' "$wanted" >"$folder/installed"
}

# ensure_qt_libraries window|offscreen. If some stay missing, tdviewer itself says so when it needs them.
ensure_qt_libraries() {
    local missing
    missing=$("$python" "$root/scripts/missing_packages.py" "$1")
    # shellcheck disable=SC2086  # one argument a package
    [ -z "$missing" ] || install_packages $missing || true
}

# Sets $uv. Unlike pip, it can resolve for another platform, and at the lowest versions.
ensure_uv() {
    uv=$(command -v uv) && return
    uv=$root/.venv-uv/bin/uv
    [ -x "$uv" ] && return
    "$(find_python)" -m venv --clear "$root/.venv-uv"
    "$root/.venv-uv/bin/pip" install --quiet --disable-pip-version-check uv
}
