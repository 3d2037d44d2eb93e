// Tests of a function's tangent and adjoint, whatever kind of plugin it belongs to.
#pragma once

#include <functional>

#include "checking/findings.hpp"

namespace dalab::host {

struct Differentiable {
  using Map = std::function<Vector(ConstSpan)>;

  Vector at;
  Vector scales;  ///< The typical size of each input.
  Map value;      ///< Absent for a linear map.
  Map tangent;
  Map adjoint;  ///< May be absent.
  std::function<std::string(std::size_t)> input_name;
  std::function<std::string(std::size_t)> output_name;
  bool approximate = false;

  /// A random input of those sizes.
  Vector direction(std::uint64_t number) const;
};

/// Linearity, the Taylor test and the dot product. `prefix` goes before their names.
void check_derivatives(const Differentiable& function, const std::string& prefix,
                       Findings& findings);

/// Compares `expected` with central differences of `function` along `direction`, at the width
/// where they agree best.
Findings::Result against_differences(const Differentiable::Map& function, ConstSpan at,
                                     ConstSpan direction, ConstSpan expected, Namer name,
                                     const std::string& advice);

}  // namespace dalab::host
