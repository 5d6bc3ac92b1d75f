# shellcheck shell=bash
# Installs the Debian packages that are missing: directly as root, else through sudo, else it prints
# the one command to run.

# shellcheck disable=SC2034  # the scripts that source this file choose among the lists
{
    USE_PACKAGES=(clang libclang-rt-dev llvm lld binutils cmake ninja-build pkg-config libc6-dev
        libjansson-dev libinih-dev libxxhash-dev afl++ g++ parallel openssh-client zip)
    # Debian's 32-bit support cannot be installed beside a cross compiler, which must not be lost.
    if [ "$(uname -m)" = x86_64 ] && ! compgen -G '/usr/lib/gcc-cross/*' >/dev/null; then
        USE_PACKAGES+=(gcc-multilib g++-multilib qemu-user)
    fi
    TEST_PACKAGES=("${USE_PACKAGES[@]}" libcmocka-dev python3-pytest python3-pytest-xdist patch git
        perl valgrind libc-devtools libjemalloc2 libmimalloc2.0 libtcmalloc-minimal4 libtbbmalloc2
        openssh-server chromium dpkg-dev file man-db)
    LINT_PACKAGES=(clang-format clang-tidy shellcheck flake8 mypy)
}

install_packages() {
    if ! command -v dpkg-query >/dev/null; then
        return 0 # not Debian: the build names whatever is missing
    fi
    local installed package missing=()
    installed=$(dpkg-query -W -f '${db:Status-Status} ${Package}\n' "$@" 2>/dev/null || true)
    for package in "$@"; do
        [[ $'\n'$installed$'\n' == *$'\n'"installed $package"$'\n'* ]] || missing+=("$package")
    done
    if [ ${#missing[@]} -eq 0 ]; then
        return 0
    fi
    local install="apt-get update -qq && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq"
    install+=" --no-remove --no-install-recommends ${missing[*]}"
    echo "allocfuzz: installing ${missing[*]}" >&2
    if [ "$(id -u)" -eq 0 ]; then
        sh -c "$install" >&2 </dev/null && return 0
    elif command -v sudo >/dev/null; then
        sudo sh -c "$install" >&2 && return 0
    fi
    printf 'allocfuzz: run this as root, and then try again:\n    %s\n' "$install" >&2
    exit 2
}
