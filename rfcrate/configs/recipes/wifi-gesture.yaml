# Hand and arm gestures of up to three seconds, best from 100 packets a second or more.
size: nano
front_end:
  kind: wifi
  rate_hz: 100
  max_gap_s: 0.5
  frame_s: 0.4
  frame_step_s: 0.05
  max_doppler_hz: 15  # a narrow band suits a hand; raise it for fast gestures
  floor_db: -50
  direction_lags: [4, 12]
  change_lags_s: [0.1, 0.2, 0.3, 0.5, 0.8, 1.2, 1.8]
  per_link: true  # helps while the antennas stay where they were in training
  patch_s: 0.6
  hop_s: 0.15
  window_s: 3
training:
  epochs: 30
  min_steps: 400
validation:
  refit: 0.5
