id: chantrack_fading_channel
label: Fading Channel
category: '[Channel Tracking]/Channels'
flags: [python]

parameters:
- id: gains
  label: Gains
  dtype: enum
  default: random
  options: [random, sounding, array]
  option_labels: [Random fading, Replay a sounding, Replay an array]
  hide: ${ 'part' if gains == 'random' else 'none' }
- id: sounding
  label: Sounding
  dtype: file_open
  default: sounding/channel.npz
  hide: ${ 'none' if gains == 'sounding' else 'all' }
- id: taps
  label: Taps (times x paths)
  dtype: raw
  default: '[[1, 0, 0, 0], [0, 0, 0, 1]]'
  hide: ${ 'part' if gains == 'array' else 'all' }
- id: replay_rate
  label: Rows a second
  dtype: real
  default: '100'
  hide: ${ 'none' if gains == 'array' else 'all' }
- id: replay_start
  label: Start (s)
  dtype: real
  default: '0'
  hide: ${ 'all' if gains == 'random' else 'part' }
- id: doppler
  label: Doppler (Hz)
  dtype: real
  default: '100'
  hide: ${ 'none' if gains == 'random' else 'all' }
- id: samp_rate
  label: Sample rate (Hz)
  dtype: real
  default: samp_rate
  hide: part
- id: noise_var
  label: Noise variance
  dtype: real
  default: '0'
- id: profile
  label: Profile
  dtype: enum
  default: None
  options: [None, '''EPA''', '''EVA''', '''ETU''', '''TDL-A''', '''TDL-B''', '''TDL-C''']
  option_labels: [Own delays, EPA, EVA, ETU, TDL-A, TDL-B, TDL-C]
  hide: ${ 'none' if gains == 'random' else 'all' }
- id: delays
  label: Delays (samples)
  dtype: real_vector
  default: '[0, 1, 2, 3]'
  hide: ${ 'none' if gains == 'array' or gains == 'random' and profile == 'None' else 'all' }
- id: powers_db
  label: Powers (dB)
  dtype: real_vector
  default: '[0, 0, 0, 0]'
  hide: ${ 'part' if gains == 'random' and profile == 'None' else 'all' }
- id: delay_spread
  label: Delay spread (s)
  dtype: real
  default: 100e-9
  hide: ${ 'part' if gains == 'random' and 'TDL' in profile else 'all' }
- id: model
  label: Model
  dtype: enum
  default: '''jakes'''
  options: ['''jakes''', '''shaping''', '''ar2''', '''tuned_ar2''', '''gauss_markov''', '''yule_walker''',
    '''truncated_ar''']
  option_labels: [Jakes, Shaping filter, The thesis's AR-2, Tuned AR-2, Gauss-Markov, Yule-Walker, Truncated
      AR]
  hide: ${ 'none' if gains == 'random' else 'all' }
- id: order
  label: Order
  dtype: int
  default: '8'
  hide: ${ 'part' if gains == 'random' and ('yule' in model or 'truncated' in model) else 'all' }
- id: hold
  label: Hold (samples)
  dtype: int
  default: '1'
  hide: part
- id: seed
  label: Seed
  dtype: int
  default: '0'
  hide: part
- id: transmitters
  label: Transmit antennas
  dtype: int
  default: '1'
  hide: ${ 'part' if transmitters == 1 else 'none' }
- id: antennas
  label: Receive antennas
  dtype: int
  default: '1'
  hide: ${ 'part' if antennas == 1 else 'none' }
- id: correlation
  label: Antenna correlation
  dtype: raw
  default: '''low'''
  options: ['''low''', '''medium''', '''high''']
  option_labels: [Low, Medium, High]
  hide: ${ 'none' if gains == 'random' and antennas * transmitters > 1 else 'all' }
- id: k_factor
  label: Rician K
  category: Ray and impulses
  dtype: real
  default: '0'
  hide: ${ 'part' if gains == 'random' else 'all' }
- id: ray_shift
  label: Ray shift over Doppler
  category: Ray and impulses
  dtype: real
  default: '0'
  hide: ${ 'part' if gains == 'random' and k_factor > 0 else 'all' }
- id: impulse_prob
  label: Impulse probability
  category: Ray and impulses
  dtype: real
  default: '0'
  hide: part
- id: impulse_var
  label: Impulse variance
  category: Ray and impulses
  dtype: real
  default: '1'
  hide: ${ 'part' if impulse_prob > 0 else 'all' }

inputs:
- label: in
  domain: stream
  dtype: complex
  multiplicity: ${ transmitters }

outputs:
- label: out
  domain: stream
  dtype: complex
  multiplicity: ${ antennas }
- label: gains
  domain: stream
  dtype: complex
  vlen: '${ antennas * transmitters * ({''None'': len(delays), ''EPA'': 7, ''EVA'': 9, ''ETU'': 9, ''TDL-C'': 24}.get(profile.strip("''"),
    23) if gains == ''random'' else len(delays)) }'
  optional: true
  hide: ${ gains == 'sounding' }

asserts:
- ${ gains != 'random' or 0 <= doppler <= samp_rate / 2 }
- ${ gains != 'random' or 'jakes' in model or 'shaping' in model or doppler * hold <= samp_rate / 4 }
- ${ gains != 'random' or len(delays) == len(powers_db) > 0 }
- ${ min(delays) >= 0 }
- ${ gains != 'array' or 0 < replay_rate <= samp_rate }
- ${ replay_start >= 0 }
- ${ hold >= 1 }
- ${ noise_var >= 0 }
- ${ k_factor >= 0 }
- ${ -1 <= ray_shift <= 1 }
- ${ 0 <= impulse_prob <= 1 }
- ${ 1 <= antennas <= 8 }
- ${ 1 <= transmitters <= 8 }

templates:
  imports: from gnuradio import chantrack
  make: |-
    chantrack.fading_channel(
        samp_rate=${samp_rate},
        hold=${hold},
        noise_var=${noise_var},
        seed=${seed},
        transmitters=${transmitters},
        antennas=${antennas},
    % if str(gains) == 'sounding':
        replay=${sounding},
        replay_start=${replay_start},
    % elif str(gains) == 'array':
        delays=${delays},
        replay=${taps},
        replay_rate=${replay_rate},
        replay_start=${replay_start},
    % else:
        doppler=${doppler},
    % if str(profile) == 'None':
        delays=${delays},
        powers_db=${powers_db},
    % endif
        model=${model},
        profile=${profile},
    % if 'TDL' in str(profile):
        delay_spread=${delay_spread},
    % endif
    % if 'yule' in str(model) or 'truncated' in str(model):
        order=${order},
    % endif
        correlation=${correlation} if (${antennas}) * (${transmitters}) > 1 else 'low',
        k_factor=${k_factor},
        ray_shift=${ray_shift} if (${k_factor}) else 0,
    % endif
        impulse_prob=${impulse_prob},
        impulse_var=${impulse_var} if (${impulse_prob}) else 0,
    )
  callbacks:
  - set_doppler(${doppler})
  - set_noise_var(${noise_var})

documentation: |
  Multipath fading with noise, and no latency. Doppler and noise can be changed
  while it runs.

  The optional output holds each path's true gain at each sample, as receive
  antennas x transmit antennas x paths. For a sounding, it is in Python only.

  Gains:
    Random fading has a mean power of 1. A replay keeps its level; after its
    last row it runs backwards to the first, and so on.
  Sounding:
    The channel.npz that `chantrack sound` wrote.
  Taps:
    An array of gains, with a row for each time and a column for each of the
    Delays.
  Rows a second:
    The rate at which that array is played. Between its rows it is interpolated.
  Start:
    The seconds of a replay to skip.
  Doppler:
    The largest Doppler shift, which is the speed over the wavelength. At 2.4
    GHz, 45 km/h make 100 Hz.
  Sample rate:
    It turns hertz and seconds into samples.
  Noise variance:
    The complex variance of the noise on each output. For an input of power 1,
    it is 10 ** (-snr_db / 10).
  Profile:
    Delays and powers of your own, or those of 3GPP: pedestrian (EPA), vehicular
    (EVA), urban (ETU), or a tapped delay line (TDL).
  Delays:
    Of each path, in samples, whole or not.
  Powers:
    Of each path. They are scaled to a total of 1.
  Delay spread:
    The RMS spread to which a TDL profile is scaled.
  Model:
    How a path's gain moves. Jakes is the classical Rayleigh fading, as a sum of
    sinusoids. The others filter white noise, to approximate it.
  Order:
    The number of coefficients of the Yule-Walker and the truncated AR model.
  Hold:
    Samples between steps of the gains; a symbol's length for block fading. The
    AR models take one step a hold.
  Seed:
    The same seed gives the same channel and noise.
  Transmit antennas, Receive antennas:
    The numbers of inputs and of outputs. Each pair has a channel, and each
    output its own noise.
  Antenna correlation:
    A level of 3GPP TS 36.101, or that of the outermost antennas at the sender
    and at the receiver, as in (0.3, 0.9).
  Rician K:
    The power of a steady ray on the first path, over all scattered power;
    linear. 0 is Rayleigh fading.
  Ray shift over Doppler:
    That ray's frequency as a share of the Doppler, from -1 to 1.
  Impulse probability, Impulse variance:
    The share of the samples that get further noise, and that noise's variance.

file_format: 1
