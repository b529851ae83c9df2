// SPDX-License-Identifier: GPL-3.0-or-later
// Holds the receiver's stages, which the library does not export, to theory.

#include "checks.h"

#include <cstdlib>

int main()
{
    using namespace gr::chantrack;
    bool good = true;
    for (const auto check : {check_motion, check_channel, check_detect, check_sync, check_link})
        good &= check();
    return good ? EXIT_SUCCESS : EXIT_FAILURE;
}
