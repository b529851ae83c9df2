id: chantrack_link_monitor
label: QT GUI Link Monitor
category: '[Channel Tracking]/Meters'
flags: [python]

parameters:
- id: title
  label: Title
  dtype: string
  default: '""'
  hide: part
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

inputs:
- id: status
  domain: message

templates:
  imports: from gnuradio import chantrack
  make: |-
    chantrack.link_monitor(${title})
    <% win = 'self._%s_win' % id %>\
    ${win} = self.${id}.widget()
    ${gui_hint() % win}

documentation: |
  Connect it to the status port of the OFDM Packet Receiver, or to those of
  Frame Sync and the Channel Estimator. It never holds up the stream.

  It plots the constellation, the channel over frequency and the last 3 seconds,
  the channel and the noise by carrier, and the delay profile. Above them stand
  lock, the last second's median SNR, Doppler and carrier offset, and the packet
  counts. Further lines name the interferers and the I/Q image, and say why
  nothing is received.

  The level of all that is received, and that of each interferer, are mean
  powers in dBFS: over a sample of magnitude 1, which is a radio's full scale.

  With several receive antennas, each has its SNR and its channel in a colour of
  its own, scaled to the best one's noise. The plots over time and over delay
  show their sum.

  Title:
    Stands before the figures.
  GUI Hint:
    Its place in the window, as row, column, row span, column span. Empty puts
    it below the rest.

file_format: 1
