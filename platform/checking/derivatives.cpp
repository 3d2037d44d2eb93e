#include "checking/derivatives.hpp"

#include <fmt/format.h>

#include <cmath>

#include "dalab/kit/algebra/vectors.hpp"
#include "dalab/random.hpp"

namespace dalab::host {
namespace {

// Halves a vector's support, keeping the half with the greater fault, until one place is left.
std::size_t narrow(Vector& vector, FunctionRef<double(ConstSpan)> fault) {
  std::size_t first = 0;
  for (std::size_t count = vector.size(); count > 1;) {
    Vector low = vector;
    fill(Span(low).subspan(first + count / 2, count - count / 2), 0);
    Vector high = difference(vector, low);
    const bool is_low = !(fault(low) < fault(high));
    vector = std::move(is_low ? low : high);
    first += is_low ? 0 : count / 2;
    count = is_low ? count / 2 : count - count / 2;
  }
  return first;
}

Findings::Result dot_product(const Differentiable& f) {
  Vector x = f.direction(1);
  const Vector image = f.tangent(x);
  // Each output is weighed by its own size, so that a small one's fault is not drowned.
  const Vector other = f.tangent(f.direction(2));
  Vector y(image.size());
  Random(3, "check").fill_normal(y);
  double size = 0;
  for (std::size_t i = 0; i < y.size(); ++i) {
    if (const double typical = std::hypot(image[i], other[i]); typical > 0) y[i] /= typical;
    size += std::abs(y[i] * image[i]);
  }
  const auto fault = [&](ConstSpan in, ConstSpan out) {
    return std::abs(dot(f.tangent(in), out) - dot(in, f.adjoint(out)));
  };
  const double error = fault(x, y) / std::max(size, 1e-300);
  if (error <= 1e-13) return {error, ""};
  const std::size_t input = narrow(x, [&](ConstSpan part) { return fault(part, y); });
  const std::size_t output = narrow(y, [&](ConstSpan part) { return fault(x, part); });
  return {error, fmt::format("d {} / d {} is {:.6g} in the adjoint and {:.6g} in the tangent",
                             f.output_name(output), f.input_name(input),
                             f.adjoint(y)[input] / y[output], f.tangent(x)[output] / x[input])};
}

Findings::Result linearity(const Differentiable& f) {
  Vector both = f.direction(1);
  Vector expected = f.tangent(both);
  add(both, -2.5, f.direction(2));
  add(expected, -2.5, f.tangent(f.direction(2)));
  return compare(f.tangent(both), expected, f.output_name,
                 "the tangent is not linear in the perturbation");
}

}  // namespace

Vector Differentiable::direction(std::uint64_t number) const {
  Vector values(scales.size());
  Random(number, "check").fill_normal(values);
  for (std::size_t i = 0; i < values.size(); ++i) values[i] *= scales[i];
  return values;
}

Findings::Result against_differences(const Differentiable::Map& function, ConstSpan at,
                                     ConstSpan direction, ConstSpan expected, Namer name,
                                     const std::string& advice) {
  Findings::Result best{HUGE_VAL, ""};
  for (const double width : {1e-3, 1e-4, 1e-5, 1e-6, 1e-7}) {
    Vector above = to_vector(at);
    Vector below = above;
    add(above, width, direction);
    add(below, -width, direction);
    Vector slope = difference(function(above), function(below));
    scale(slope, 0.5 / width);
    if (Findings::Result result = compare(expected, slope, name, advice);
        !(result.error > best.error))
      best = result;
  }
  return best;
}

void check_derivatives(const Differentiable& f, const std::string& prefix, Findings& findings) {
  const double exact = f.approximate ? 1e-6 : 1e-12;
  findings.check(prefix + "linearity", exact, [&] { return linearity(f); });
  if (f.value) {
    findings.check(prefix + "Taylor test", 1e-7, [&] {
      return against_differences(f.value, f.at, f.direction(1), f.tangent(f.direction(1)),
                                 f.output_name, "the tangent disagrees with finite differences");
    });
  }
  if (f.adjoint) findings.check(prefix + "dot product", exact, [&] { return dot_product(f); });
}

}  // namespace dalab::host
