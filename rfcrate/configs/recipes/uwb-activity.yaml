# The paper's OPERAnet task: whole-body activities, from one link between two UWB nodes.
size: nano
for_strangers: true
front_end:
  kind: uwb
  taps: 35
  # A log starts 3 taps before the direct path, and a tap is 30 cm of path. So the paper's 20
  # would remove every echo with a detour of under 5 m.
  drop_taps: 6
  max_doppler_hz: 30
  pool: 4
  patch_s: 0.4
  hop_s: 0.2
  window_s: 3
augment:
  variants: 1
training:
  epochs: 40
  min_steps: 400
