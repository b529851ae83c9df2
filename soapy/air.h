// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/numbers.h"
#include "clock.h"

#include <cstdint>
#include <filesystem>
#include <memory>
#include <string>
#include <vector>

// The air is a folder in memory that only its user may enter. Each transmit channel keeps its
// latest samples in a file there, and every receiver maps all the files of its air. A file has
// one writer, who never waits for a reader, so no process can hold another up. The writer locks
// its file: one that is not locked has lost its writer, and anyone may remove it.

namespace gr::chantrack::virtual_radio {

/// How a stream of samples lies on the air.
struct Carrier {
    double rate = 0, freq = 0; ///< hertz, with the crystal's error
    double amplitude = 1;
};

/// Samples that a sender put out with no pause and no change of its carrier.
struct Stretch {
    Carrier carrier;
    std::int64_t start = 0; ///< the first one's time, in samples
    std::int64_t first = 0; ///< how many the sender had put out before
    std::int64_t count = 0;
};

class AirFile;

/// One transmit channel's way onto the air.
class AirWriter
{
public:
    /// A receiver chooses its fading by the `identity`. Throws std::system_error.
    AirWriter(const std::string& air, std::uint64_t identity);
    ~AirWriter();

    /// At most `mtu` samples. `start`, in samples, must not lie before the end of the last call's.
    void write(const Carrier& carrier, std::int64_t start, const cfloat* samples,
               std::size_t count);

private:
    std::unique_ptr<AirFile> d_file;
    Stretch d_open;
};

/// What one transmit channel, of this process or another, has put on the air.
class AirReader
{
public:
    explicit AirReader(std::unique_ptr<AirFile> file);
    ~AirReader();

    const std::filesystem::path& path() const;
    std::uint64_t identity() const;

    /// Sets `found` to the stretches that reach into a time. Like read(), it returns false if the
    /// air no longer remembers them.
    bool find(AirTime from, AirTime to, std::vector<Stretch>& found) const;
    /// `first` counts as in a Stretch.
    bool read(std::int64_t first, std::int64_t count, cfloat* out) const;
    /// Whether the writer has gone, and left nothing from this time on.
    bool ended(AirTime time) const;

private:
    std::unique_ptr<AirFile> d_file;
};

/// Adds the senders on an air that are not among `readers` yet, and drops those that ended
/// before `time`.
void update_senders(const std::string& air, AirTime time,
                    std::vector<std::shared_ptr<AirReader>>& readers);

/// Makes the folder if need be, and removes what dead processes left in it. Throws
/// std::runtime_error if others could enter it.
void prepare_air();

} // namespace gr::chantrack::virtual_radio
