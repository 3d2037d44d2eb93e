// Mountains, coasts and forcing: made up, or read.
#pragma once

#include "dynamics.hpp"

namespace qg3 {

/// The spectra of a westerly jet in each hemisphere, with these speeds at 45 degrees.
Vector jets(const Sphere& sphere, const std::array<double, levels>& speeds);

/// Smooth mountains where the Earth has its large ones, and a relaxation toward strong jets.
Setting idealised_setting(const Sphere& sphere);

/// Throws an `InputError` unless the file has the layout of docs/atmosphere.md.
Setting read_setting(const Sphere& sphere, const std::string& path);

}  // namespace qg3
