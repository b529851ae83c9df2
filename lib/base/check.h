// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <cmath>
#include <complex>
#include <sstream>
#include <stdexcept>
#include <string>
#include <vector>

namespace gr::chantrack {

template <typename... Parts>
std::string text(const Parts&... parts)
{
    std::ostringstream out;
    out.precision(9);
    (out << ... << parts);
    return out.str();
}

/// Python sees the exception as a ValueError.
template <typename... Parts>
void require(bool holds, const Parts&... message)
{
    if (!holds)
        throw std::invalid_argument(text(message...));
}

inline void require_range(const char* name, double value, double low, double high)
{
    require(value >= low && value <= high, name, " is ", value, ", but must be from ", low, " to ",
            high);
}

inline void require_positive(const char* name, double value)
{
    require(value > 0 && std::isfinite(value), name, " is ", value,
            ", but must be positive and finite");
}

inline void require_non_negative(const char* name, double value)
{
    require(value >= 0 && std::isfinite(value), name, " is ", value,
            ", but must be finite and 0 or more");
}

inline void require_choice(const char* name, const std::string& value,
                           const std::vector<std::string>& choices)
{
    std::string list;
    for (const auto& choice : choices)
        list += (list.empty() ? "'" : ", '") + choice + "'";
    require(std::find(choices.begin(), choices.end(), value) != choices.end(), name, " is '", value,
            "', but must be one of ", list);
}

template <typename T>
bool is_finite(std::complex<T> value)
{
    return std::isfinite(value.real()) && std::isfinite(value.imag());
}

} // namespace gr::chantrack
