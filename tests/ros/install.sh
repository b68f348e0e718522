#!/bin/sh
# Installs a third party's build of ROS 2 Kilted into the virtual environment $1, and builds the
# interfaces of Nav2 and PlanSys2 beside it. It is kept apart from planmend's own environment, since
# it makes every Python in it start itself again.
set -eu
here=$(cd "$(dirname "$0")" && pwd)
"${PYTHON:-python3}" -m venv --clear "$1"
prefix=$(cd "$1" && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# Without dependencies, because one of them is an old copy of lark under another name.
"$prefix/bin/python" -m pip install --quiet --disable-pip-version-check --no-deps --no-compile \
    --requirement "$here/requirements.lock" 2>"$work/log" || { cat "$work/log" >&2; exit 1; }

# The wheels' CMake files name headers on the machine that built them. CMake finds ours by itself.
find "$prefix/share" -name '*Export.cmake' -exec sed -i -E 's#/opt/python/[^;"]*;?##g' {} +

for source in "$here"/interfaces/*/*/; do
    package=$(basename "$source")
    variant=$(basename "$(dirname "$source")")
    build=$work/$variant
    cp -r "$source" "$build"
    cp "$here/interfaces/CMakeLists.txt" "$build"
    cat >"$build/package.xml" <<EOF
<package format="3">
  <name>$package</name><version>0.0.0</version><description>For planmend's tests</description>
  <maintainer email="tests@example.org">planmend</maintainer><license>GPL-3.0-only</license>
  <depend>action_msgs</depend>
  <member_of_group>rosidl_interface_packages</member_of_group>
</package>
EOF
    export AMENT_PREFIX_PATH="$prefix"
    {
        cmake -S "$build" -B "$build/build" -DPACKAGE="$package" -DBUILD_TESTING=OFF \
            -DCMAKE_PREFIX_PATH="$prefix" -DPython3_EXECUTABLE="$prefix/bin/python" \
            -DCMAKE_INSTALL_PREFIX="$prefix/$variant" &&
            cmake --build "$build/build" --parallel 2 --target install
    } >"$work/log" 2>&1 || { cat "$work/log" >&2; exit 1; }
done
