#!/usr/bin/env bash
# Builds and runs examples/cpp as an outside project, by each route that the library offers.
#
#   check_cpp.sh static BUILD   from the installed wheel, and from `cmake --install BUILD`
#   check_cpp.sh sanitized      through add_subdirectory, then installed: a shared library under
#                               ASan and UBSan. This build also runs the library's own C++ tests.
set -euo pipefail
cd "$(dirname "$0")/.."
root=$PWD
work=$root/build/outside

# outside NAME [CMake options...]
outside() {
  local build=$work/$1
  echo "== examples/cpp: $1"
  shift
  cmake -S examples/cpp -B "$build" -G Ninja --log-level=WARNING "$@"
  cmake --build "$build"
}

run_tests() {
  ctest --test-dir "$work/$1" --output-on-failure --no-tests=error \
    --parallel "${CMAKE_BUILD_PARALLEL_LEVEL:-1}"
}

case ${1:-} in
  static)
    # The wheel's library is built for any processor, and this program for the one at hand.
    native=
    if [ "$(uname -m)" = x86_64 ]; then native=-march=native; fi
    outside wheel -DCMAKE_CXX_FLAGS="-O1 $native" \
      -Dsoccore_DIR="$(python -c 'import soccore; print(soccore.cmake_dir())')"
    run_tests wheel

    cmake --install "$2" --prefix "$work/static-prefix" >/dev/null
    outside static -DCMAKE_PREFIX_PATH="$work/static-prefix" \
      -DCMAKE_CXX_FLAGS="-Wall -Wextra -Werror"
    run_tests static
    ;;
  sanitized)
    flags="-Og -fsanitize=address,undefined -fno-sanitize-recover=all"
    outside subdirectory -DSOCCORE_SOURCE="$root" -DCMAKE_CXX_FLAGS="$flags" \
      -DBUILD_SHARED_LIBS=ON -DSOCCORE_TESTS=ON -DSOCCORE_INSTALL=ON
    run_tests subdirectory

    cmake --install "$work/subdirectory" --prefix "$work/shared-prefix" >/dev/null
    outside shared -DCMAKE_PREFIX_PATH="$work/shared-prefix" -DEXAMPLES=control_loop \
      -DCMAKE_CXX_FLAGS="$flags -O0"
    run_tests shared
    ;;
  *)
    echo "usage: $0 static BUILD | sanitized" >&2
    exit 2
    ;;
esac
