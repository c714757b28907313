#!/usr/bin/env bash
# Installs the named tools if they are missing, by apt or Homebrew, saying so first.
# Usage: setup.sh TOOL...
set -euo pipefail

has_command() { command -v "$1" >/dev/null; }

has_libclang() {
    [ -n "${LIBCLANG_PATH:-}" ] && return
    local pattern
    for pattern in '/usr/lib/llvm-*/lib/libclang.so*' '/usr/lib*/libclang.so*' \
        '/Library/Developer/CommandLineTools/usr/lib/libclang.dylib' \
        '/Applications/Xcode*.app/Contents/Developer/Toolchains/*/usr/lib/libclang.dylib' \
        '/opt/homebrew/opt/llvm/lib/libclang.dylib' '/usr/local/opt/llvm/lib/libclang.dylib'; do
        compgen -G "$pattern" >/dev/null && return
    done
    return 1
}

missing=() apt_packages=() brew_packages=()

# want DESCRIPTION APT_PACKAGES BREW_PACKAGE CHECK...
want() {
    "${@:4}" >/dev/null 2>&1 && return
    missing+=("$1")
    read -ra packages <<<"$2"
    apt_packages+=("${packages[@]}")
    brew_packages+=("$3")
}

has_command cargo || { echo "Rust is missing: install it with rustup, then try again." >&2; exit 1; }

for tool in "$@"; do
    case "$tool" in
        build)
            want "a C compiler" "gcc libc6-dev" gcc has_command cc
            want libclang libclang-dev llvm has_libclang ;;
        server)
            want redis-server redis-server redis has_command "${REDIS_SERVER:-redis-server}"
            want redis-cli redis-tools redis has_command redis-cli ;;
        benchmark) want redis-benchmark redis-tools redis has_command redis-benchmark ;;
        python) want "Python 3 with venv" "python3 python3-venv" python python3 -c 'import ensurepip, venv' ;;
        node) want "Node.js with npm" "nodejs npm" node has_command npm ;;
        valgrind) want valgrind valgrind valgrind has_command valgrind ;;
        dpkg) want dpkg-deb dpkg dpkg has_command dpkg-deb ;;
        c++) want "a C++ compiler" g++ gcc has_command c++ ;;
        *) echo "setup.sh: no such tool: $tool" >&2; exit 2 ;;
    esac
done
[ ${#missing[@]} -eq 0 ] && exit

if [ -n "${REDIS_SERVER:-}" ] && ! has_command "$REDIS_SERVER"; then
    echo "REDIS_SERVER is $REDIS_SERVER, which cannot be run." >&2
    exit 1
fi

list=$(printf '%s, ' "${missing[@]}")
list=${list%, }
if has_command apt-get && { [ "$(id -u)" -eq 0 ] || has_command sudo; }; then
    as_root=(env DEBIAN_FRONTEND=noninteractive)
    [ "$(id -u)" -eq 0 ] || as_root=(sudo "${as_root[@]}")
    echo "Missing: $list. Installing with apt: ${apt_packages[*]}"
    "${as_root[@]}" apt-get update -qq
    "${as_root[@]}" apt-get install -y -qq "${apt_packages[@]}"
elif has_command brew; then
    echo "Missing: $list. Installing with Homebrew: ${brew_packages[*]}"
    brew install "${brew_packages[@]}"
else
    echo "Missing: $list. Install them (on Debian: ${apt_packages[*]}), then try again." >&2
    exit 1
fi
