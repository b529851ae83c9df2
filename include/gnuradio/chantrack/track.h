// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/chantrack/ofdm_format.h>
#include <gnuradio/chantrack/resource_grid.h>

#include <cstddef>
#include <cstdint>
#include <memory>

namespace gr::chantrack {

class EstimatorFactory; // in estimator.h

/// Which estimator runs, and what it is told. It learns whatever is left empty.
struct TrackerConfig {
    std::string estimator = "auto"; ///< one of estimator_names(), or "own"
    std::string observe = "symbol"; ///< or "cp", the prefix alone
    std::optional<int> taps;        ///< the channel lies at delays 0 to taps - 1
    std::optional<double> doppler;  ///< largest shift in hertz
    std::optional<double> noise_var;
    double samp_rate = 1;
    std::vector<double> tap_powers; ///< linear, at the scale of the input
    std::vector<double> ar;         ///< the taps' model, one step a symbol; overrides doppler
    double gamma = 10;              ///< H-infinity bound, over the mean power of a tap
    int lag = 4;                    ///< later symbols that "auto" smooths over
    std::optional<double> step;     ///< weight of the newest symbol in "lms", "rls" and "sta"
    bool predict = true;            ///< false: decide with the previous symbol's taps
    std::shared_ptr<const EstimatorFactory> own; ///< makes the estimator "own"
    /// 1 to 8. Arrays then hold a value of each in turn, as SigMF has them, and blocks a port for
    /// each.
    int antennas = 1;
    /// False tracks each antenna of a format by itself, and combines the results. That is as fast
    /// as so many single trackers, but rejects no interferer. Only "auto" can do otherwise.
    bool joint = true;
};

struct AntennaStatus {
    double snr_db, noise_var; ///< an interferer counts as noise
};

/// What an estimator has learned.
struct TrackerStatus {
    bool locked = false;
    double snr_db = 0;           ///< mean power of an active carrier over the noise on it
    double noise_var = 0;        ///< at the scale of the input
    double doppler = 0;          ///< hertz; NaN from an estimator that does not know it
    double carrier_offset = 0;   ///< hertz
    double clock_offset_ppm = 0; ///< positive if the paths arrive later and later
    double first_delay = 0;      ///< the delay window in use, in samples
    double last_delay = 0;
    std::vector<double> ar;
    double drive_var = 0; ///< of the AR model, summed over the taps
    /// With several. `snr_db` above is then that of all together, and `noise_var` that of the best.
    std::vector<AntennaStatus> antennas;
};

/// Memory of the caller's that track() fills. Null pointers are skipped.
///
/// With two streams, a row of `symbols` and `noise_var` has the first's and then the second's. A
/// row of `channel` or `taps` has those of each receive antenna in turn, from each transmit
/// antenna.
struct TrackOutput {
    std::size_t capacity = 0;      ///< OFDM symbols that each array has room for
    gr_complex* symbols = nullptr; ///< data symbols x data carriers: received over channel
    float* noise_var = nullptr;    ///< the variance of each one's error; required with symbols
    gr_complex* channel = nullptr; ///< data symbols x data carriers
    bool* locked = nullptr;        ///< one for each data symbol
    gr_complex* taps = nullptr;    ///< all symbols x config.taps
};

struct TrackSummary {
    std::size_t symbols = 0; ///< training included
    std::size_t data_symbols = 0;
    TrackerStatus status;
};

CHANTRACK_API const std::vector<std::string>& estimator_names();

/// Tracks the channel through samples that start at the prefix of the first training symbol.
/// `count` is that of one antenna.
CHANTRACK_API TrackSummary track(const gr_complex* samples, std::size_t count,
                                 const OfdmFormat& format, const TrackerConfig& config,
                                 const TrackOutput& output);

/// The same for a grid, from the prefix of row 0. Every symbol counts as data, and every column as
/// a data carrier.
CHANTRACK_API TrackSummary track(const gr_complex* samples, std::size_t count,
                                 const ResourceGrid& grid, const TrackerConfig& config,
                                 const TrackOutput& output);

class GridStream;

/// Tracks the channel through the carriers of someone else's FFT, a piece at a time.
class CHANTRACK_API CellStream
{
public:
    CellStream(const ResourceGrid& grid, const TrackerConfig& config);
    /// The rows that come out are then those of track() on that format.
    CellStream(const OfdmFormat& format, const TrackerConfig& config);
    CellStream(const CellStream&) = delete;
    CellStream& operator=(const CellStream&) = delete;

    /// Takes rows of fft_len cells with DC in the middle; the first of all is row 0. Writes the
    /// rows that are ready, as track() does: all but the latest `lag`, and those too if these are
    /// the `last`. So the output needs room for `symbols` + `lag`.
    TrackSummary track(const gr_complex* cells, std::size_t symbols, bool last,
                       const TrackOutput& output);

private:
    std::shared_ptr<GridStream> d_stream;
};

} // namespace gr::chantrack
