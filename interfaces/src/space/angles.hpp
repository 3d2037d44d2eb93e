#pragma once

#include <numbers>

namespace dalab {

constexpr double radians = std::numbers::pi / 180;  ///< In a degree.

}  // namespace dalab
