#pragma once

#include <functional>

#include "dalab/kit/algebra/vectors.hpp"

namespace singular {

using Map = std::function<dalab::Vector(dalab::ConstSpan)>;

constexpr double resolution = 1e-6;

/// In falling order of growth.
struct Spectrum {
  dalab::Vector growth;
  dalab::Matrix vectors;
};

/// The leading `count` of A, by Lanczos' method on `normal`, which multiplies by A' C A. Each pair
/// is verified. A growth below `resolution` of the first is lost in that product's rounding.
Spectrum leading(const Map& normal, std::size_t size, std::size_t count, double tolerance);

/// All of A in the final norm C. A' C A is never formed, since it would lose the trailing values.
Spectrum whole(const Map& forward, const Map& weigh, std::size_t size);

}  // namespace singular
