#include "messages/wording.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

namespace dalab::host {

std::string rounded(Measured measured) {
  const auto [value, se] = measured;
  if (std::isnan(value)) return {};
  if (!(se > 1e-12 * std::abs(value)) || !std::isfinite(se)) return fmt::format("{:.5g}", value);
  // The error gets two digits if it starts with 1 or 2, and else one.
  const int last = static_cast<int>(std::floor(std::log10(se / 2.95)));
  const int first = static_cast<int>(std::floor(std::log10(std::max(std::abs(value), se))));
  if (first < -4 || first > 5) {
    const double unit = std::pow(10.0, first);
    return fmt::format("({0:.{2}f} ± {1:.{2}f})e{3}", value / unit, se / unit,
                       std::max(first - last, 0), first);
  }
  const double unit = std::pow(10.0, last);
  return fmt::format("{0:.{2}f} ± {1:.{2}f}", std::round(value / unit) * unit + 0.0,
                     std::round(se / unit) * unit, std::max(-last, 0));
}

std::string counted(std::size_t count, std::string_view noun) {
  return fmt::format("{} {}{}", count, noun, count == 1 ? "" : "s");
}

}  // namespace dalab::host
