rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data:
    origin: Simulated by ckf_localizer; no real vehicle or sensor recorded this.
  duration:
    nanoseconds: 80000000000
  files:
  - duration:
      nanoseconds: 80000000000
    message_count: 5602
    path: uav.db3
    starting_time:
      nanoseconds_since_epoch: 1700000000000000000
  message_count: 5602
  relative_file_paths:
  - uav.db3
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 1700000000000000000
  storage_identifier: sqlite3
  topics_with_message_count:
  - message_count: 4000
    topic_metadata:
      name: /imu/data
      offered_qos_profiles: ''
      serialization_format: cdr
      type: sensor_msgs/msg/Imu
      type_description_hash: 
        RIHS01_7d9a00ff131080897a5ec7e26e315954b8eae3353c3f995c55faf71574000b5b
  - message_count: 401
    topic_metadata:
      name: /truth/fix
      offered_qos_profiles: ''
      serialization_format: cdr
      type: sensor_msgs/msg/NavSatFix
      type_description_hash: 
        RIHS01_62223ab3fe210a15976021da7afddc9e200dc9ec75231c1b6a557fc598a65404
  - message_count: 401
    topic_metadata:
      name: /truth/odometry
      offered_qos_profiles: ''
      serialization_format: cdr
      type: nav_msgs/msg/Odometry
      type_description_hash: 
        RIHS01_3cc97dc7fb7502f8714462c526d369e35b603cfc34d946e3f2eda2766dfec6e0
  - message_count: 800
    topic_metadata:
      name: /gps/fix
      offered_qos_profiles: ''
      serialization_format: cdr
      type: sensor_msgs/msg/NavSatFix
      type_description_hash: 
        RIHS01_62223ab3fe210a15976021da7afddc9e200dc9ec75231c1b6a557fc598a65404
  version: 8
