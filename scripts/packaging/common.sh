# Sourced by the scripts beside it, which run from the root of the checkout.

# A package's modes must not depend on who built it.
umask 022

# manifest FIELD: a string from the [package] table, which comes first in Cargo.toml.
manifest() { sed -n "s/^$1 = \"\(.*\)\"$/\1/p" Cargo.toml | head -n 1; }

# module_folder PREFIX
module_folder() { echo "${1%/}/lib/redis/modules"; }

# loadmodule_line PREFIX LIBRARY
loadmodule_line() { echo "loadmodule \"$(module_folder "$1")/$(basename "$2")\""; }
