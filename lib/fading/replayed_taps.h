// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "fading/tap_process.h"

namespace gr::chantrack {

/// Throws unless `replay` holds whole rows of finite gains for `paths` paths.
void validate_replay(const Replay& replay, std::size_t paths);

/// The gains of `replay`, at their own level, with band-limited interpolation between its rows.
std::unique_ptr<TapProcess> make_replayed_taps(const Replay& replay, std::size_t paths);

} // namespace gr::chantrack
