// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/antennas.h"
#include "sync/sample_store.h"

#include <deque>

namespace gr::chantrack {

/// A SampleStore for each antenna, with the same indices. Each is cleaned by itself.
class AntennaStores
{
public:
    /// The other arguments are a SampleStore's.
    AntennaStores(int antennas, int margin, const Band& band,
                  const std::optional<WantedSignal>& wanted);

    int size() const { return static_cast<int>(d_stores.size()); }
    const SampleStore& operator[](int antenna) const { return d_stores[antenna]; }

    /// `count` samples of each antenna, with one of each in turn.
    void append(const cfloat* samples, std::size_t count);
    void restart(bool retuned);
    void close();
    void release(std::int64_t index);
    void mirror();

    bool closed() const { return d_stores.front().closed(); }
    /// The least of all.
    std::int64_t end() const { return d_end; }

private:
    void find_end();

    std::deque<SampleStore> d_stores;
    std::vector<cfloat> d_samples; // of one antenna
    std::int64_t d_end = 0;
};

} // namespace gr::chantrack
