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
  dtype: raw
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
  hide: ${ 'part' if linewidth or interferers or impulse_rate else 'all' }
- id: interferers
  label: Interferers
  category: Band
  dtype: raw
  default: '[]'
  hide: ${ 'none' if interferers else 'part' }
- id: impulse_rate
  label: Impulses a second
  category: Band
  dtype: real
  default: '0'
  hide: part
- id: impulse_db
  label: Their level (dB)
  category: Band
  dtype: real
  default: '0'
  hide: ${ 'part' if impulse_rate else 'all' }
- id: swap_iq
  label: Swap I and Q
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: saturation_db
  label: Amplifier saturates at (dB)
  category: Sender
  dtype: raw
  default: float('inf')
  hide: part
- id: pull
  label: Oscillator pull (Hz)
  category: Sender
  dtype: real
  default: '0'
  hide: part
- id: pull_time
  label: It settles in (s)
  category: Sender
  dtype: real
  default: 1e-4
  hide: ${ 'part' if pull else 'all' }
- id: length_tag_key
  label: Length tag key
  category: Sender
  dtype: string
  default: packet_length
  hide: ${ 'part' if pull else 'all' }
- id: antennas
  label: Receive antennas
  dtype: int
  default: '1'
  hide: ${ 'part' if antennas == 1 else 'none' }

inputs:
- label: in
  domain: stream
  dtype: complex
  multiplicity: ${ antennas }

outputs:
- label: out
  domain: stream
  dtype: complex
  multiplicity: ${ antennas }

asserts:
- ${ samp_rate > 0 }
- ${ abs(carrier_offset) <= samp_rate / 2 }
- ${ linewidth >= 0 }
- ${ 0 <= bits <= 24 }
- ${ overflow_every >= 0 }
- ${ overflow_len >= 1 }
- ${ 0 <= impulse_rate <= samp_rate }
- ${ pull_time > 0 }
- ${ 1 <= antennas <= 8 }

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
        interferers=${interferers},
        impulse_rate=${impulse_rate},
        impulse_db=${impulse_db},
        swap_iq=${swap_iq},
        saturation_db=${saturation_db},
        pull=${pull},
        pull_time=${pull_time},
        length_tag_key=${length_tag_key},
        antennas=${antennas},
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
  - 'set(**{''interferers'': ${interferers}})'
  - 'set(**{''impulse_rate'': ${impulse_rate}})'
  - 'set(**{''impulse_db'': ${impulse_db}})'
  - 'set(**{''swap_iq'': ${swap_iq}})'
  - 'set(**{''saturation_db'': ${saturation_db}})'
  - 'set(**{''pull'': ${pull}})'
  - 'set(**{''pull_time'': ${pull_time}})'

documentation: |
  The faults of two radios and a shared band, with the rx_time, rx_rate and
  rx_freq tags of a USRP source. Tags on the input are dropped, as the air drops
  them. Levels are powers at the input, where a magnitude of 1 is 0 dB.

  Every field but the seed, the key and the antennas can be changed while it
  runs.

  Sample rate, Centre frequency:
    The values of the rx_rate and rx_freq tags. The rate also turns hertz and
    seconds into samples.
  Carrier offset:
    How far the sender's oscillator is above the receiver's.
  Clock offset:
    Positive if the receiver samples faster than the sender.
  Phase noise linewidth:
    The phase walks by 2 pi times this, in square radians a second.
  Gain:
    Before the converter. With several antennas, it may be a list.
  DC:
    A complex offset that is added after the gain.
  I/Q gain error, I/Q phase error:
    Of the Q branch against the I branch.
  Bits:
    Of the converter.
  Clip at 1.0:
    Limits I and Q to the converter's full scale.
  Samples between overflows, Samples lost in each:
    Drops samples as a busy computer does. 0 between them means never.
  Tag overflows:
    Tags the new time after each, as a USRP source does.
  Seed:
    Of the phase noise, the interferers and the impulses.
  Swap I and Q:
    Mirrors the spectrum.
  Receive antennas:
    Each has an input and an output. They share the oscillators, the clock and
    the overflows.
  Interferers:
    A list such as [{'frequency': 50e3, 'level_db': -10}]. Each is a tone, or
    flat noise if it has a 'bandwidth' in hertz. It may have a 'drift' in hertz
    a second, and be on for a share 'duty' of each 'period' in seconds. It comes
    from its 'angle', in degrees off the broadside of a line of antennas half a
    wavelength apart.
  Impulses a second, Their level:
    Impulses are one sample long and come at random, with this mean level.
  Amplifier saturates at:
    The level of its largest output, by Rapp's model; float('inf') for none.
  Oscillator pull, It settles in:
    How far the sender is off frequency as a burst begins, and the time in which
    that falls to 1 / e.
  Length tag key:
    The tag that opens a burst, as tx_sob does.

file_format: 1
