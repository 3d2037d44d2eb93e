// Divides the state into patches, the LETKF's units of work, and finds their observations.
//
// A domain is all the values at one location. A patch is either up to eight values of neighbouring
// domains, a lane each, or one domain with more values than that.
#pragma once

#include <atomic>

#include "dalab/kit/space/localization.hpp"

namespace dalab {

/// The observations that reach a patch, with eight weights for each.
struct Neighbourhood {
  std::vector<std::uint32_t> observations;
  std::shared_ptr<const Vector> weights;  ///< Patches of a regular grid share them.
};

class Patches {
 public:
  /// One domain, which every observation reaches in full.
  explicit Patches(std::size_t size);
  Patches(const Space& space, std::span<const Location> locations,
          const Localization& localization);

  std::size_t size() const { return starts_.size() - 1; }

  /// The places of a patch's values in the state.
  std::span<const std::uint32_t> values(std::size_t patch) const {
    return std::span(order_).subspan(starts_[patch], starts_[patch + 1] - starts_[patch]);
  }

  bool same_domain(std::uint32_t a, std::uint32_t b) const;

  /// As `EnsembleTransform::narrow`.
  std::vector<std::uint32_t> narrow(std::size_t part, std::size_t count);

  /// Indexes the observations and returns true, unless they are where the last ones were.
  bool set_network(std::span<const Location> observations);

  /// A thread's working space.
  struct Search {
    Neighbourhood found;
    Vector weights;
  };

  /// Either that of `search`, or a kept copy. Threads may ask for different patches at once.
  const Neighbourhood& neighbourhood(std::size_t patch, Search& search);

 private:
  void find(std::size_t patch, std::vector<std::uint32_t>& observations, Vector& weights) const;

  Space space_;
  std::optional<Localization> localization_;
  std::vector<Location> locations_;
  std::vector<std::uint32_t> order_;
  std::vector<std::size_t> starts_{0};

  std::vector<Location> network_;
  std::unique_ptr<SpatialIndex> index_;
  std::vector<Neighbourhood> kept_;  ///< With no weights, where none is kept.
  std::atomic<std::size_t> kept_bytes_ = 0;
};

}  // namespace dalab
