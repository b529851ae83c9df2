// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <SoapySDR/Constants.h>
#include <SoapySDR/Errors.h>

#include <cstddef>

namespace gr::chantrack::virtual_radio {

/// What SoapySDR's handle of a stream points to. The arguments and results are those of the
/// functions of SoapySDR::Device, and each may be called from any thread.
class Stream
{
public:
    virtual ~Stream() = default;

    virtual void activate(int flags, long long time_ns, std::size_t count) = 0;
    virtual void deactivate() = 0;
};

} // namespace gr::chantrack::virtual_radio
