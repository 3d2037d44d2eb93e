// The operations that a recorded function is made of.
#pragma once

#include <cstdint>

#include "dalab/views.hpp"

namespace dalab::ad {

// clang-format off
enum class Op : std::uint8_t {
  copy, add, subtract, multiply, divide, negate,
  times,                     // a b, but 0 where b is 0, even if a is not finite
  less, less_equal, equal,   // 1 or 0
  select,                    // b where a is not 0, and else c
  linear,                    // result number b of the graph's call number a
  abs, sqrt, floor, ceil, trunc,
  // These call the mathematical library, a value at a time.
  round, cbrt, exp, exp2, expm1, log, log2, log10, log1p, sin, cos, tan, asin, acos, atan,
  sinh, cosh, tanh, asinh, acosh, atanh, erf, erfc, pow, atan2, hypot, fmod, copysign,
  // These are recorded as selections.
  max, min, fmax, fmin,
  fabs = abs,
};
// clang-format on

/// Names a value of a graph: an operation's result, a constant or an input.
using Id = std::uint32_t;
constexpr Id no_id = 0xFFFFFFFF;

/// A number, with its name in the graph that the thread is recording, unless it is a constant.
struct Symbol {
  double number = 0;
  Id id = no_id;
};

/// Does the operation, and records it unless all its operands are constants.
DALAB_API Symbol record(Op op, Symbol a, Symbol b = {}, Symbol c = {});

/// Notes that the function has looked at a value, so that its record holds for no other.
DALAB_API void record_escape(const char* how);

}  // namespace dalab::ad
