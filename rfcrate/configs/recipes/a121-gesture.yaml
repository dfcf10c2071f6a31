# Hand gestures of up to two seconds, close to an Acconeer A121. A recording may repeat its gesture.
size: nano
front_end:
  kind: sweeps
  rate_hz: 50
  range_zones: 1  # more tie the model to where the hand was in training
  patch_s: 0.24
  hop_s: 0.08
  window_s: 2
takes:
  by_motion: true
  min_pause_s: 0.4
augment:
  variants: 8
  stretch: 0.5  # one recording shows one tempo
  fading_db: 0
  level: 0.4  # the echo of a hand varies much with its distance
training:
  epochs: 15
  min_steps: 240
