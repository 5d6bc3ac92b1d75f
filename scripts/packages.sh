# shellcheck shell=bash
# Installs the Debian packages that are missing: directly as root, else through sudo, else it prints
# the one command to run.

# shellcheck disable=SC2034  # the scripts that source this file choose among the lists
{
    LIBRARY_PACKAGES=(libjansson-dev libinih-dev libxxhash-dev libelf-dev libdw-dev)
    # What every run needs.
    USE_PACKAGES=(clang libclang-rt-dev llvm lld binutils cmake ninja-build pkg-config libc6-dev
        "${LIBRARY_PACKAGES[@]}")
    # What only some targets and engines need.
    TOOL_PACKAGES=(afl++ gcc g++ gdb)
    # Debian's 32-bit support cannot be installed beside a cross compiler, which must not be lost.
    if [ "$(uname -m)" = x86_64 ] && ! compgen -G '/usr/lib/gcc-cross/*' >/dev/null; then
        TOOL_PACKAGES+=(gcc-multilib g++-multilib qemu-user)
    fi
    HOSTS_PACKAGES=(parallel openssh-client)
    # None may bring a daemon or a timer, even through a dependency. That rules out openssh-server,
    # man-db, parallel (sysstat) and chromium (dbus and systemd).
    TEST_PACKAGES=("${USE_PACKAGES[@]}" "${TOOL_PACKAGES[@]}" libcmocka-dev python3-pytest
        python3-pytest-xdist patch git perl valgrind libc-devtools libjemalloc2 libmimalloc2.0
        libtcmalloc-minimal4 libtbbmalloc2 chromium-headless-shell dpkg-dev file groff-base zip)
    LINT_PACKAGES=(clang-format clang-tidy shellcheck flake8 mypy)
}

# Prints those of its arguments that are not installed.
missing_packages() {
    if ! command -v dpkg-query >/dev/null; then
        return 0 # not Debian: the build names whatever is missing
    fi
    local installed package
    installed=$(dpkg-query -W -f '${db:Status-Status} ${Package}\n' "$@" 2>/dev/null || true)
    for package in "$@"; do
        [[ $'\n'$installed$'\n' == *$'\n'"installed $package"$'\n'* ]] || echo "$package"
    done
}

# Shows a command's output only if it fails. It is kept in memory, since the disk may be the cause.
quietly() {
    local output
    output=$("$@" 2>&1) && return 0
    printf '%s\n' "$output" >&2
    return 1
}

install_packages() {
    local missing
    mapfile -t missing < <(missing_packages "$@")
    if [ ${#missing[@]} -eq 0 ]; then
        return 0
    fi
    local install="apt-get update -qq && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq"
    install+=" -o DPkg::Lock::Timeout=300 --no-remove --no-install-recommends ${missing[*]}"
    echo "allocfuzz: installing ${missing[*]}" >&2
    if [ "$(id -u)" -eq 0 ]; then
        quietly sh -c "$install" </dev/null && return 0
    elif command -v sudo >/dev/null; then
        # sudo asks for its password on the terminal itself.
        quietly sudo sh -c "$install" </dev/null && return 0
    fi
    printf 'allocfuzz: run this as root, and then try again:\n    %s\n' "$install" >&2
    exit 2
}

# unpack_package PACKAGE DIRECTORY
# Puts the programs of a package that is not installed on PATH, without its dependencies and without
# running its installation scripts.
unpack_package() {
    local package=$1 place=$2/$1
    if [ -z "$(missing_packages "$package")" ]; then
        return 0
    fi
    if [ ! -d "$place" ]; then
        echo "allocfuzz: unpacking $package in $2" >&2
        local work
        mkdir -p "$2" && work=$(mktemp -d "$place.XXXXXX") || exit 2
        # It is moved into place whole, unless another caller has been quicker.
        (cd "$work" && quietly apt-get download "$package" && dpkg-deb --extract ./*.deb files &&
            { mv -T files "$place" 2>/dev/null || true; }) || true
        rm -rf "$work"
    fi
    if [ ! -d "$place" ]; then
        echo "allocfuzz: cannot unpack $package; run apt-get update as root, and try again" >&2
        exit 2
    fi
    PATH=$place/usr/bin:$PATH
}
