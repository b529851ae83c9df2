// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/attributes.h>

#ifdef gnuradio_chantrack_EXPORTS
#define CHANTRACK_API __GR_ATTR_EXPORT
#else
#define CHANTRACK_API __GR_ATTR_IMPORT
#endif

namespace gr::chantrack {

/// The instruction set in use: "avx512", "avx2", "neon" or "portable". The environment
/// variable CHANTRACK_SIMD can name a lesser one.
CHANTRACK_API const char* vector_path();

} // namespace gr::chantrack
