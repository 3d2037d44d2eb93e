#pragma once

#include <vector>

#include "dalab/location.hpp"
#include "dalab/views.hpp"

namespace dalab {

/// `count` places evenly spaced along a track, each `ahead` of a spacing past its start. The legs
/// between waypoints are great circles on a sphere, and else straight lines as the numbers give
/// them, with no short cut across a seam. Throws `std::invalid_argument`.
DALAB_API std::vector<Location> along_track(const Space& space, std::span<const Location> waypoints,
                                            std::size_t count, double ahead);

}  // namespace dalab
