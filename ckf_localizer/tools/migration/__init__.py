"""From robot_localization: `files` reads its nodes, `inputs` their sensors, `plan` gives ours."""
