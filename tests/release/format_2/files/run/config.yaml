name: recipe
size: nano
targets: []
metric: mae
unit: null
front_end:
  kind: wifi
  layout:
    radio: intel5300
    rx: [0, 1, 2]
    tx: [0]
    subcarriers: [-28, -26, -24, -22, -20, -18, -16, -14, -12, -10, -8, -6, -4, -2,
      -1, 1, 3, 5, 7, 9, 11, 13, 15, 17, 19, 21, 23, 25, 27, 28]
    junk: []
  arrays: null
  packet_rate_hz: 96.6
  rate_hz: 40.0
  max_gap_s: 0.5
  repair_quarter_turns: true
  frame_s: 0.4
  frame_step_s: 0.2
  max_doppler_hz: 20.0
  floor_db: -50.0
  direction_lags: [2]
  change_lags_s: [0.1, 0.2, 0.3, 0.5, 0.8, 1.2, 1.8]
  rhythm_lags_s: []
  per_link: true
  patch_s: 0.4
  hop_s: 0.2
  window_s: 2.4
takes: {by_motion: false, min_pause_s: 0.6}
model: {width: 16, blocks: 1, subspaces: 2, norm: split, softmax: phase, feedforward: mlp,
  activation: crelu, head: modulus-linear, patch_norm: false, step: 0.1, threshold: 0.1,
  learn_step: true}
ssr: {form: ratio, weight: 5.0}
augment: {variants: 2, stretch: 0.15, packet_loss: 0.03, fading_db: 3.0, swap_antennas: 0.0,
  shift: true, level: 0.1, drop_hops: 0.1}
training: {epochs: 4, min_steps: 500, batch_size: 32, learning_rate: 0.001, warmup: 0.1,
  weight_decay: 0.05, label_smoothing: 0.1, averaging: 0.1, patience: 20, distillation: 0.8,
  precision: fp32, seed: 0}
validation: {fraction: 0.2, users: null, refit: 0.0}
for_strangers: false
