id: chantrack_simulated_radio
label: Simulated Radio
category: '[Channel Tracking]/Channels'
flags: [python]

parameters:
- id: samp_rate
  label: Sample rate (Hz)
  dtype: real
  default: samp_rate
  hide: part
- id: center_freq
  label: Centre frequency (Hz)
  dtype: real
  default: '0'
  hide: part
- id: carrier_offset
  label: Carrier offset (Hz)
  dtype: real
  default: '0'
- id: clock_offset_ppm
  label: Clock offset (ppm)
  dtype: real
  default: '0'
- id: linewidth
  label: Phase noise linewidth (Hz)
  dtype: real
  default: '0'
  hide: part
- id: gain_db
  label: Gain (dB)
  dtype: real
  default: '0'
  hide: part
- id: dc
  label: DC
  dtype: complex
  default: '0'
  hide: part
- id: iq_gain_db
  label: I/Q gain error (dB)
  dtype: real
  default: '0'
  hide: part
- id: iq_phase_deg
  label: I/Q phase error (degrees)
  dtype: real
  default: '0'
  hide: part
- id: bits
  label: 'Bits (0: unrounded)'
  dtype: int
  default: '0'
  hide: part
- id: clip
  label: Clip at 1.0
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: overflow_every
  label: Samples between overflows
  dtype: int
  default: '0'
  hide: part
- id: overflow_len
  label: Samples lost in each
  dtype: int
  default: '2000'
  hide: ${ 'part' if overflow_every else 'all' }
- id: tag_overflows
  label: Tag overflows
  dtype: bool
  default: 'True'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'part' if overflow_every else 'all' }
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: ${ 'part' if linewidth else 'all' }

inputs:
- label: in
  domain: stream
  dtype: complex

outputs:
- label: out
  domain: stream
  dtype: complex

asserts:
- ${ samp_rate > 0 }
- ${ abs(carrier_offset) <= samp_rate / 2 }
- ${ linewidth >= 0 }
- ${ 0 <= bits <= 24 }
- ${ overflow_every >= 0 }
- ${ overflow_len >= 1 }

templates:
  imports: from gnuradio import chantrack
  make: |-
    chantrack.simulated_radio(
        ${samp_rate},
        center_freq=${center_freq},
        carrier_offset=${carrier_offset},
        clock_offset_ppm=${clock_offset_ppm},
        linewidth=${linewidth},
        gain_db=${gain_db},
        dc=${dc},
        iq_gain_db=${iq_gain_db},
        iq_phase_deg=${iq_phase_deg},
        bits=${bits},
        clip=${clip},
        overflow_every=${overflow_every},
        overflow_len=${overflow_len},
        tag_overflows=${tag_overflows},
        seed=${seed},
    )
  callbacks:
  - 'set(**{''samp_rate'': ${samp_rate}})'
  - 'set(**{''center_freq'': ${center_freq}})'
  - 'set(**{''carrier_offset'': ${carrier_offset}})'
  - 'set(**{''clock_offset_ppm'': ${clock_offset_ppm}})'
  - 'set(**{''linewidth'': ${linewidth}})'
  - 'set(**{''gain_db'': ${gain_db}})'
  - 'set(**{''dc'': ${dc}})'
  - 'set(**{''iq_gain_db'': ${iq_gain_db}})'
  - 'set(**{''iq_phase_deg'': ${iq_phase_deg}})'
  - 'set(**{''bits'': ${bits}})'
  - 'set(**{''clip'': ${clip}})'
  - 'set(**{''overflow_every'': ${overflow_every}})'
  - 'set(**{''overflow_len'': ${overflow_len}})'
  - 'set(**{''tag_overflows'': ${tag_overflows}})'

documentation: |
  The faults of a receiver's front end, with the rx_time, rx_rate and rx_freq tags of a USRP
  source. Tags on the input are dropped, as the air drops them.

  Every option but the seed can be changed while it runs.

file_format: 1
