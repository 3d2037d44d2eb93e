// Weights that fall with distance, and an index to find what has any.
#pragma once

#include <memory>

#include "dalab/location.hpp"
#include "dalab/options.hpp"

namespace dalab {

enum class Taper { gaspari_cohn, gaussian, box };

/// A Gaspari-Cohn function whose support is this many times L has the curvature of
/// exp(-d^2 / 2L^2) at zero: 2 sqrt(10/3).
constexpr double radius_per_length_scale = 3.6514837167011076;

/// The weight at a fraction of the radius: 1 at 0, and 0 from 1 on.
DALAB_API double taper_weight(Taper taper, double fraction);

struct DALAB_API Localization {
  /// The warning for observations that have no weight anywhere.
  static constexpr std::string_view out_of_reach =
      "some observations change nothing, since no value of the state is within the localization's "
      "radius of them";

  Taper taper = Taper::gaspari_cohn;
  double radius = 0;
  std::optional<double> vertical_radius;

  void declare(Options& options);

  /// The product of the horizontal and the vertical taper; 1 if either has no location.
  double weight(const Space& space, const Location& a, const Location& b) const;
  double vertical_weight(const Location& a, const Location& b) const;
};

/// A k-d tree of locations. A search costs the logarithm of their number, plus what it finds.
class DALAB_API SpatialIndex {
 public:
  /// What becomes of those that have no location.
  enum class Unlocated : std::uint8_t { near_to_all, left_out };

  SpatialIndex(const Space& space, std::span<const Location> locations,
               Unlocated unlocated = Unlocated::near_to_all);
  ~SpatialIndex();
  SpatialIndex(const SpatialIndex&) = delete;
  SpatialIndex& operator=(const SpatialIndex&) = delete;

  /// Lists, in rising order, all that are horizontally within `radius` of `centre` or have no
  /// location, and perhaps a few more. Any thread may call it.
  void near(const Location& centre, double radius, std::vector<std::uint32_t>& found) const;

  /// Up to `count` that have a location, the nearest first.
  std::vector<std::uint32_t> nearest(const Location& centre, std::size_t count) const;

 private:
  struct Tree;
  std::unique_ptr<Tree> tree_;
};

}  // namespace dalab
