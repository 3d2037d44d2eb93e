#include <algorithm>

#include "dalab/kit/ensemble_filter.hpp"
#include "dalab/kit/ensemble_transform.hpp"
#include "dalab/plugin.hpp"

namespace {

using namespace dalab;

/// Hunt et al. (2007). Observations between analyses enter through the members' values at their
/// own times (section 4).
class Letkf final : public EnsembleFilter {
 public:
  struct Settings {
    EnsembleFilter::Settings filter;
    std::optional<Localization> localization;

    void declare(Options& options) {
      filter.declare(options);
      options.add("localization", localization, "Without it, the filter is one global ETKF");
    }
  };

  Letkf(const Settings& settings, Context& context)
      : EnsembleFilter(settings.filter, context),
        localization_(settings.localization),
        geometry_(localization_ ? &require<Geometry>(context.model()) : nullptr) {}

 private:
  std::span<const std::uint8_t> update(const Update& update) override {
    observations_.assign(update.window.observations, update.observed, update.observed_mean);
    if (!of_state_) {
      of_state_ = transform_for(update.ensemble.columns,
                                geometry_ != nullptr ? geometry_->locations() : Locations());
    }
    of_state_->analyse(update.ensemble, observations_);

    // The members' values of an observation are analysed as a state value at its place would be.
    if (update.update_observed) {
      const Locations network = observations_.locations;
      if (!of_observed_ ||
          !std::ranges::equal(std::as_bytes(network), std::as_bytes(Locations(network_)))) {
        network_.assign(network.begin(), network.end());
        of_observed_ = transform_for(network.size(), network);
      }
      of_observed_->analyse(update.observed, observations_);
    }
    return of_state_->reached();
  }

  using Locations = std::span<const Location>;

  EnsembleTransform transform_for(std::size_t size, Locations locations) const {
    if (!localization_) return {size, context().threads()};
    return {geometry_->space(), locations, *localization_, context().threads()};
  }

  std::optional<Localization> localization_;
  const Geometry* geometry_;
  ScaledObservations observations_;
  std::optional<EnsembleTransform> of_state_;
  std::optional<EnsembleTransform> of_observed_;
  std::vector<Location> network_;
};

}  // namespace

DALAB_PLUGIN(Letkf, "letkf", "The local ensemble transform Kalman filter");
