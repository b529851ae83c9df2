// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/antenna_stores.h"

#include "base/check.h"

namespace gr::chantrack {

AntennaStores::AntennaStores(int antennas, int margin, const Band& band,
                             const std::optional<WantedSignal>& wanted)
{
    require_range("antennas", antennas, 1, max_antennas);
    for (int a = 0; a < antennas; ++a)
        d_stores.emplace_back(margin, band, wanted);
}

void AntennaStores::find_end()
{
    d_end = std::numeric_limits<std::int64_t>::max();
    for (const SampleStore& store : d_stores)
        d_end = std::min(d_end, store.end());
}

void AntennaStores::append(const cfloat* samples, std::size_t count)
{
    for (int a = 0; a < size(); ++a)
        d_stores[a].append(pick_antenna(samples, count, a, size(), d_samples), count);
    find_end();
}

void AntennaStores::restart(bool retuned)
{
    for (SampleStore& store : d_stores)
        store.restart(retuned);
}

void AntennaStores::close()
{
    for (SampleStore& store : d_stores)
        store.close();
    find_end();
}

void AntennaStores::release(std::int64_t index)
{
    for (SampleStore& store : d_stores)
        store.release(index);
}

void AntennaStores::mirror()
{
    for (SampleStore& store : d_stores)
        store.mirror();
}

} // namespace gr::chantrack
