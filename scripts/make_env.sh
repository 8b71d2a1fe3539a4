#!/usr/bin/env bash
# Usage: make_env.sh FOLDER KIND. Makes or completes a development environment.
#   kilted, jazzy   the newest libraries, and that ROS 2 from wheels where they exist
#   system          the sourced ROS 2 with its own NumPy, SciPy and pyproj
#   floor           Humble's libraries and no ROS; needs PYTHON=python3.10
set -euo pipefail
folder=$1 kind=$2
unset _ROS_WHEELS_BOOTSTRAP_COMPLETE
python=$folder/bin/python
install() { "$python" -m pip install --quiet --disable-pip-version-check "$@"; }

if [ ! -x "$python" ]; then
    if [ "$kind" = system ]; then
        "${PYTHON:-/usr/bin/python3}" -m venv --system-site-packages "$folder"
    else
        "${PYTHON:-python3}" -m venv "$folder"
    fi
    touch "$folder/COLCON_IGNORE"
fi

echo "Installing into $folder ($kind)"
pins=$folder/pins.txt
: >"$pins"
case $kind in
system)
    # A NumPy from pip would break the system's SciPy and ROS messages.
    "$python" -c 'import numpy, pyproj, scipy
for module in numpy, pyproj, scipy: print(f"{module.__name__}=={module.__version__}")' >"$pins" || {
        echo "First run: rosdep install --from-paths . --ignore-src" >&2
        exit 1
    }
    install -c "$pins" -r requirements/dev.txt
    ;;
floor)
    cp requirements/floor.txt "$pins"
    install -r "$pins" -r requirements/test.txt
    ;;
kilted | jazzy)
    install -r requirements/dev.txt
    [ "$kind" = jazzy ] || install -r requirements/peers.txt
    if "$python" -c 'import platform, sys
sys.exit((sys.platform, platform.machine()) != ("linux", "x86_64") or sys.version_info >= (3, 14))'
    then
        install -r "requirements/$kind.txt"
        "$python" scripts/build_interfaces.py
    else
        echo "No ROS 2 wheels exist for this machine: live tests will skip, and the demo replays offline."
    fi
    ;;
*)
    echo "Unknown kind of environment: $kind" >&2
    exit 2
    ;;
esac
install -c "$pins" 'setuptools>=70.1' Cython
install -c "$pins" --no-build-isolation --editable '.[all]'
