# NOT RUN YET: this was written without access to GitHub or to the ROS images. .ci/run is the tested CI.
name: ROS 2

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  colcon:
    strategy:
      fail-fast: false
      matrix:
        distro: [humble, jazzy, kilted, lyrical]
    runs-on: ubuntu-latest
    container: ros:${{ matrix.distro }}-ros-base
    timeout-minutes: 45
    defaults:
      run:
        shell: bash
    env:
      CKF_REQUIRE_ROS: "1"
      ROS_PYTHON_CHECK_FIELDS: "1"
    steps:
      - uses: actions/checkout@v4
        with:
          path: src/ckf_localizer
      - name: Install what package.xml names
        run: |
          apt-get update
          rosdep update --rosdistro "$ROS_DISTRO"
          rosdep install --from-paths src --ignore-src -y
          apt-get install -y python3-venv "ros-$ROS_DISTRO-robot-localization" "ros-$ROS_DISTRO-bond"
      - name: Build, and start the node, with nothing from pip
        run: |
          source "/opt/ros/$ROS_DISTRO/setup.bash"
          colcon build
          source install/setup.bash
          export ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST ROS_LOCALHOST_ONLY=1 ROS_DOMAIN_ID=79
          timeout 180 ros2 launch ckf_localizer replay.launch.py rate:=4 | tee replay.log
          grep -E 'fix: [0-9]+ fused' replay.log
      - name: Test
        working-directory: src/ckf_localizer
        run: |
          source "/opt/ros/$ROS_DISTRO/setup.bash"
          make test
