// The numbers that carry derivatives through an author's function. It need not name them: it takes
// a scalar type T, and treats that as it would a double. A branch differentiates the side taken.
#pragma once

// These two put the overloads of abs for doubles in the global namespace. Without them a bare
// abs(x) would round to an integer.
#include <math.h>    // NOLINT(modernize-deprecated-headers)
#include <stdlib.h>  // NOLINT(modernize-deprecated-headers)

#include <algorithm>
#include <cmath>
#include <compare>
#include <concepts>
#include <limits>
#include <numbers>
#include <type_traits>

#include "dalab/detail/operations.hpp"
#include "dalab/detail/tape.hpp"

namespace dalab::ad {

/// The first and second partial derivatives of an operation on a, or on a and b.
struct Partials {
  double a = 0;
  double aa = 0;
  double b = 0;
  double bb = 0;
  double ab = 0;
};

/// A slope may be infinite, as that of a square root at 0, in a direction that does not vary.
constexpr double times(double slope, double change) { return change == 0 ? 0 : slope * change; }

/// The derivative in one direction.
struct First {
  double d = 0;

  static First sum(double p, First a, double q, First b) { return {p * a.d + q * b.d}; }
  static First product(double x, First a, double y, First b) { return sum(y, a, x, b); }
  static First scaled(double p, First a) { return {p * a.d}; }
  static First chain(const Partials& f, First a, First b) {
    return {times(f.a, a.d) + times(f.b, b.d)};
  }
};

/// The first two derivatives along a curve.
struct Second {
  double d = 0;
  double dd = 0;

  static Second sum(double p, Second a, double q, Second b) {
    return {p * a.d + q * b.d, p * a.dd + q * b.dd};
  }
  static Second product(double x, Second a, double y, Second b) {
    return {y * a.d + x * b.d, y * a.dd + 2 * a.d * b.d + x * b.dd};
  }
  static Second scaled(double p, Second a) { return {p * a.d, p * a.dd}; }
  static Second chain(const Partials& f, Second a, Second b) {
    return {times(f.a, a.d) + times(f.b, b.d), times(f.a, a.dd) + times(f.b, b.dd) +
                                                   times(f.aa, a.d * a.d) + times(f.bb, b.d * b.d) +
                                                   times(2 * f.ab, a.d * b.d)};
  }
};

/// A place on a tape. Constants have none. Carrying the tape along is faster than finding the
/// thread's own in each operation.
struct Reverse {
  Tape* tape = nullptr;
  std::uint32_t node = 0;

  static Reverse sum(double p, Reverse a, double q, Reverse b) {
    Tape* const tape = a.tape != nullptr ? a.tape : b.tape;
    return {tape, tape != nullptr ? tape->push({p, q, a.node, b.node}) : 0};
  }
  static Reverse product(double x, Reverse a, double y, Reverse b) { return sum(y, a, x, b); }
  static Reverse scaled(double p, Reverse a) { return sum(p, a, 0, {}); }
  static Reverse chain(const Partials& f, Reverse a, Reverse b) { return sum(f.a, a, f.b, b); }
};

/// Notes each operation in a graph. traced.hpp has its number.
struct Recorded;

/// It does not convert to double, so that a derivative cannot be lost by accident.
template <class Mode>
struct Number {
  double value = 0;
  Mode mode{};

  constexpr Number() = default;
  constexpr Number(double constant) : value(constant) {}
  constexpr Number(double at, Mode derivative) : value(at), mode(derivative) {}

  /// f(a), given its value and its first two derivatives.
  Number map(double result, double slope, double curvature) const {
    return {result, Mode::chain({slope, curvature}, mode, {})};
  }

  friend Number operator+(const Number& a) { return a; }
  friend Number operator-(const Number& a) { return {-a.value, Mode::scaled(-1, a.mode)}; }
  friend Number operator+(const Number& a, double b) { return {a.value + b, a.mode}; }
  friend Number operator+(double a, const Number& b) { return b + a; }
  friend Number operator-(const Number& a, double b) { return {a.value - b, a.mode}; }
  friend Number operator-(double a, const Number& b) { return -b + a; }
  friend Number operator*(const Number& a, double b) {
    return {a.value * b, Mode::scaled(b, a.mode)};
  }
  friend Number operator*(double a, const Number& b) { return b * a; }
  friend Number operator/(const Number& a, double b) {
    return {a.value / b, Mode::scaled(1 / b, a.mode)};
  }
  friend Number operator+(const Number& a, const Number& b) {
    return {a.value + b.value, Mode::sum(1, a.mode, 1, b.mode)};
  }
  friend Number operator-(const Number& a, const Number& b) {
    return {a.value - b.value, Mode::sum(1, a.mode, -1, b.mode)};
  }
  friend Number operator*(const Number& a, const Number& b) {
    return {a.value * b.value, Mode::product(a.value, a.mode, b.value, b.mode)};
  }
  friend Number operator/(const Number& a, const Number& b) {
    const double ratio = a.value / b.value;
    const double r = 1 / b.value;
    return {ratio, Mode::chain({r, 0, -ratio * r, 2 * ratio * r * r, -r * r}, a.mode, b.mode)};
  }

  Number& operator+=(const auto& other) { return *this = *this + other; }
  Number& operator-=(const auto& other) { return *this = *this - other; }
  Number& operator*=(const auto& other) { return *this = *this * other; }
  Number& operator/=(const auto& other) { return *this = *this / other; }

  friend bool operator==(const Number& a, const Number& b) { return a.value == b.value; }
  friend auto operator<=>(const Number& a, const Number& b) { return a.value <=> b.value; }
};

/// The plain value, for an index or a message. No derivative flows through it.
constexpr double value_of(double x) { return x; }

template <class Mode>
constexpr double value_of(const Number<Mode>& x) {
  return x.value;
}

/// Keeps `std::max<std::size_t>(a, b)` from finding the functions below.
template <class T>
concept ClassType = std::is_class_v<T>;

// In `slope` and `curvature`, x is the argument and f the result.
#define DALAB_AD_FUNCTION(name, slope, curvature) \
  template <ClassType Mode>                       \
  Number<Mode> name(const Number<Mode>& a) {      \
    if constexpr (std::same_as<Mode, Recorded>) { \
      return Number<Mode>::of(Op::name, a);       \
    } else {                                      \
      const double x = a.value;                   \
      const double f = std::name(x);              \
      const double s = slope;                     \
      return a.map(f, s, curvature);              \
    }                                             \
  }

// clang-format off
DALAB_AD_FUNCTION(sqrt,  0.5 / f,                                   -s / (2 * x))
DALAB_AD_FUNCTION(cbrt,  1 / (3 * f * f),                           -2 * s / (3 * x))
DALAB_AD_FUNCTION(exp,   f,                                         f)
DALAB_AD_FUNCTION(exp2,  f * std::numbers::ln2,                     s * std::numbers::ln2)
DALAB_AD_FUNCTION(expm1, std::exp(x),                               s)
DALAB_AD_FUNCTION(log,   1 / x,                                     -s / x)
DALAB_AD_FUNCTION(log2,  std::numbers::log2e / x,                   -s / x)
DALAB_AD_FUNCTION(log10, std::numbers::log10e / x,                  -s / x)
DALAB_AD_FUNCTION(log1p, 1 / (1 + x),                               -s * s)
DALAB_AD_FUNCTION(sin,   std::cos(x),                               -f)
DALAB_AD_FUNCTION(cos,   -std::sin(x),                              -f)
DALAB_AD_FUNCTION(tan,   1 + f * f,                                 2 * f * s)
DALAB_AD_FUNCTION(asin,  1 / std::sqrt(1 - x * x),                  x * s * s * s)
DALAB_AD_FUNCTION(acos,  -1 / std::sqrt(1 - x * x),                 x * s * s * s)
DALAB_AD_FUNCTION(atan,  1 / (1 + x * x),                           -2 * x * s * s)
DALAB_AD_FUNCTION(sinh,  std::cosh(x),                              f)
DALAB_AD_FUNCTION(cosh,  std::sinh(x),                              f)
DALAB_AD_FUNCTION(tanh,  1 - f * f,                                 -2 * f * s)
DALAB_AD_FUNCTION(asinh, 1 / std::sqrt(x * x + 1),                  -x * s * s * s)
DALAB_AD_FUNCTION(acosh, 1 / std::sqrt(x * x - 1),                  -x * s * s * s)
DALAB_AD_FUNCTION(atanh, 1 / (1 - x * x),                           2 * x * s * s)
DALAB_AD_FUNCTION(erf,   2 * std::numbers::inv_sqrtpi * std::exp(-x * x),  -2 * x * s)
DALAB_AD_FUNCTION(erfc,  -2 * std::numbers::inv_sqrtpi * std::exp(-x * x), -2 * x * s)
DALAB_AD_FUNCTION(abs,   x < 0 ? -1 : 1,                            0)
DALAB_AD_FUNCTION(fabs,  x < 0 ? -1 : 1,                            0)
DALAB_AD_FUNCTION(floor, 0,                                         0)
DALAB_AD_FUNCTION(ceil,  0,                                         0)
DALAB_AD_FUNCTION(round, 0,                                         0)
DALAB_AD_FUNCTION(trunc, 0,                                         0)
// clang-format on
#undef DALAB_AD_FUNCTION

// The body sees the numbers a and b and their values x and y. Either argument may be a double.
#define DALAB_AD_BINARY(name)                                                                     \
  template <class Mode>                                                                           \
  Number<Mode> name##_of(const Number<Mode>& a, const Number<Mode>& b, double x, double y);       \
  template <ClassType Mode>                                                                       \
  Number<Mode> name(const Number<Mode>& a, const Number<Mode>& b) {                               \
    if constexpr (std::same_as<Mode, Recorded>) {                                                 \
      return Number<Mode>::of(Op::name, a, b);                                                    \
    } else {                                                                                      \
      return name##_of(a, b, a.value, b.value);                                                   \
    }                                                                                             \
  }                                                                                               \
  template <ClassType Mode>                                                                       \
  Number<Mode> name(const Number<Mode>& a, double b) {                                            \
    return name(a, Number<Mode>(b));                                                              \
  }                                                                                               \
  template <ClassType Mode>                                                                       \
  Number<Mode> name(double a, const Number<Mode>& b) {                                            \
    return name(Number<Mode>(a), b);                                                              \
  }                                                                                               \
  template <class Mode>                                                                           \
  Number<Mode> name##_of(const Number<Mode>& a, [[maybe_unused]] const Number<Mode>& b, double x, \
                         double y)

DALAB_AD_BINARY(pow) {
  const double f = std::pow(x, y);
  const double lower = std::pow(x, y - 1);
  const double log = x == 0 && y > 0 ? 0 : std::log(x);
  const Partials partials{times(lower, y), times(std::pow(x, y - 2), y * (y - 1)), f * log,
                          f * log * log, lower * (1 + y * log)};
  return {f, Mode::chain(partials, a.mode, b.mode)};
}

DALAB_AD_BINARY(atan2) {
  const double r = 1 / (x * x + y * y);
  const Partials partials{y * r, -2 * x * y * r * r, -x * r, 2 * x * y * r * r,
                          (x * x - y * y) * r * r};
  return {std::atan2(x, y), Mode::chain(partials, a.mode, b.mode)};
}

DALAB_AD_BINARY(hypot) {
  const double f = std::hypot(x, y);
  const double r = 1 / (f * f * f);
  return {f, Mode::chain({x / f, y * y * r, y / f, x * x * r, -x * y * r}, a.mode, b.mode)};
}

DALAB_AD_BINARY(fmod) {
  const double f = std::fmod(x, y);
  return {f, Mode::sum(1, a.mode, -std::round((x - f) / y), b.mode)};
}

DALAB_AD_BINARY(copysign) { return std::signbit(x) == std::signbit(y) ? a : -a; }
DALAB_AD_BINARY(max) { return x < y ? b : a; }
DALAB_AD_BINARY(min) { return y < x ? b : a; }
DALAB_AD_BINARY(fmax) { return x < y || std::isnan(x) ? b : a; }
DALAB_AD_BINARY(fmin) { return y < x || std::isnan(x) ? b : a; }
#undef DALAB_AD_BINARY

template <class Mode>
Number<Mode> clamp(const Number<Mode>& a, double low, double high) {
  return min(max(a, low), high);
}

template <class Mode>
bool isfinite(const Number<Mode>& a) {
  return std::isfinite(value_of(a));
}

template <class Mode>
bool isnan(const Number<Mode>& a) {
  return std::isnan(value_of(a));
}

template <class Mode>
bool isinf(const Number<Mode>& a) {
  return std::isinf(value_of(a));
}

}  // namespace dalab::ad

namespace dalab {
using ad::value_of;
}

// Authors write std::exp(x) out of habit, so the same overloads are found there too.
namespace std {
using dalab::ad::abs, dalab::ad::acos, dalab::ad::acosh, dalab::ad::asin, dalab::ad::asinh,
    dalab::ad::atan, dalab::ad::atan2, dalab::ad::atanh, dalab::ad::cbrt, dalab::ad::ceil,
    dalab::ad::clamp, dalab::ad::copysign, dalab::ad::cos, dalab::ad::cosh, dalab::ad::erf,
    dalab::ad::erfc, dalab::ad::exp, dalab::ad::exp2, dalab::ad::expm1, dalab::ad::fabs,
    dalab::ad::floor, dalab::ad::fmax, dalab::ad::fmin, dalab::ad::fmod, dalab::ad::hypot,
    dalab::ad::isfinite, dalab::ad::isinf, dalab::ad::isnan, dalab::ad::log, dalab::ad::log10,
    dalab::ad::log1p, dalab::ad::log2, dalab::ad::max, dalab::ad::min, dalab::ad::pow,
    dalab::ad::round, dalab::ad::sin, dalab::ad::sinh, dalab::ad::sqrt, dalab::ad::tan,
    dalab::ad::tanh, dalab::ad::trunc;

template <class Mode>
struct numeric_limits<dalab::ad::Number<Mode>> : numeric_limits<double> {};
}  // namespace std
