#!/usr/bin/env bash
# Installs the built library in each way, outside the checkout, and has a server load every copy.
# Usage: test-install.sh DIST_FOLDER CRATE_TARGET_FOLDER
set -euo pipefail
source "$(dirname "$0")/scratch-server.sh"
dist=$1 crate_target=$2
passed=0

# same WHAT ACTUAL EXPECTED
same() { [ "$2" = "$3" ] || fail "$1 is '$2', not '$3'"; }

# answers WHAT
answers() {
    same "$1: EXZADD's reply" "$(cli EXZADD medals 10#4#2 north 10#1#9 east)" 2
    same "$1: EXZINCRBY's reply" "$(cli EXZINCRBY medals 0#4#0 east)" 10#5#9
    stop_server
    echo "ok: $1"
    passed=$((passed + 1))
}

# loads WHAT LIBRARY REDIS_CONF_LINE
loads() {
    start_server "$3"
    answers "$1, by redis.conf"

    if [[ $("$server_binary" --version) == *" v=6."* ]]; then
        start_server
    else
        start_server 'enable-module-command local'
    fi
    same "$1: the reply to MODULE LOAD" "$(cli MODULE LOAD "$2")" OK
    answers "$1, by MODULE LOAD"
}

# rooted ROOT CONF_FILE: the file's lines, as if ROOT were /.
rooted() { sed "s|^loadmodule \"|&$1|" "$2"; }

make_install() { make --no-print-directory --old-file build install "$@" >/dev/null; }

module=lib/redis/modules/libexzset.so conf=share/exzset/exzset.conf

prefix="$scratch/a prefix"
make_install PREFIX="$prefix" DESTDIR=
cmp LICENSE "$prefix/share/doc/exzset/LICENSE"
loads "make install" "$prefix/$module" "include \"$prefix/$conf\""

root=$scratch/staged prefix=$scratch/final
make_install PREFIX="$prefix" DESTDIR="$root"
[ ! -e "$prefix" ] || fail "make install wrote outside DESTDIR"
mv "$root$prefix" "$prefix"
loads "make install with DESTDIR" "$prefix/$module" "include \"$prefix/$conf\""

root=$scratch/tarball
mkdir "$root"
tar -xzf "$dist"/exzset-*.tar.gz -C "$root" --strip-components 1
cmp LICENSE "$root/LICENSE"
install -D "$root/libexzset.so" "$root/usr/local/$module"
loads "the tarball" "$root/libexzset.so" "$(rooted "$root" "$root/exzset.conf")"

root=$scratch/deb package=$(echo "$dist"/exzset_*.deb)
dpkg-deb --extract "$package" "$root"
cmp LICENSE "$root/usr/share/doc/exzset/copyright"
same "the architecture" "$(dpkg-deb --field "$package" Architecture)" "$(dpkg --print-architecture)"
needed=$(dpkg-deb --field "$package" Depends | sed -n 's/^libc6 (>= \([0-9.]*\)).*/\1/p')
present=$(getconf GNU_LIBC_VERSION)
dpkg --compare-versions "$needed" le-nl "${present#glibc }" ||
    fail "the .deb needs libc '$needed', but was built with $present"
loads "the .deb" "$root/usr/$module" "$(rooted "$root" "$root/usr/$conf")"

# Cargo verifies a package by unpacking and building it. In the checkout's own target folder, that
# build and the checkout's would overwrite each other; and since packed files have a fixed date,
# an earlier one would pass for fresh.
export CARGO_TARGET_DIR=$crate_target CARGO_PROFILE_DEV_OPT_LEVEL=0
cargo clean --quiet --package exzset
cargo package --quiet --locked --allow-dirty
root=$scratch/crate
install -D "$crate_target/debug/libexzset.so" "$root/libexzset.so"
loads "the packaged crate" "$root/libexzset.so" "loadmodule \"$root/libexzset.so\""

echo "$passed passed, 0 failed"
