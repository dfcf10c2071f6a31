# The paper's gesture task: Widar3.0, one receiver at a time, from 1,000 packets a second.
size: tiny
for_strangers: true
front_end:
  kind: wifi
  rate_hz: 250
  frame_s: 0.256
  frame_step_s: 0.04
  max_doppler_hz: 60
  direction_lags: [4, 12]
  patch_s: 0.32
  hop_s: 0.16
  window_s: 2.56
augment:
  variants: 2 # each is cached, and the data set has some 250,000 files
training:
  epochs: 40
  min_steps: 400
