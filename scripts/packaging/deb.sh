#!/usr/bin/env bash
# Builds a Debian package of the library, for this machine's architecture.
# Usage: deb.sh LIBRARY FOLDER
set -euo pipefail
source "$(dirname "$0")/common.sh"
library=$1 folder=$2
version=$(manifest version) architecture=$(dpkg --print-architecture)
package=$folder/exzset_${version}_$architecture.deb
stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT
root=$stage/root

"$(dirname "$0")/install.sh" "$library" /usr "$root" >/dev/null
mv "$root/usr/share/doc/exzset/"{LICENSE,copyright}
size=$(du -sk "$root" | cut -f 1)
# The loader refuses a libc that lacks any symbol version which the library names.
glibc=$(objdump -p "$library" | grep -o 'GLIBC_[0-9][0-9.]*' | sort -V | tail -n 1)

mkdir -p "$root/DEBIAN" "$folder"
cat >"$root/DEBIAN/control" <<CONTROL
Package: exzset
Version: $version
Architecture: $architecture
Maintainer: exzset maintainers
Installed-Size: $size
Depends: libc6 (>= ${glibc#GLIBC_}), libgcc-s1
Enhances: redis-server, valkey-server
Section: database
Priority: optional
Description: sorted sets with multi-dimensional scores for Redis
 $(manifest description).
 To load it, add the line in /usr/share/exzset/exzset.conf to redis.conf.
CONTROL

# Ubuntu's default, zstd, is unreadable to the dpkg of Debian 11.
dpkg-deb --root-owner-group -Zxz --build "$root" "$package" >/dev/null
echo "Wrote $package"
