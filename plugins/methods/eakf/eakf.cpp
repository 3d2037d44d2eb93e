#include <numeric>

#include "dalab/kit/ensemble/ensemble_filter.hpp"
#include "dalab/kit/space/localization.hpp"
#include "dalab/plugin.hpp"

namespace {

using namespace dalab;

/// The state's values, or the observations', as what an observation is regressed on.
class Targets {
 public:
  Targets(MatrixView ensemble, std::span<const Location> locations)
      : ensemble_(ensemble), locations_(locations) {
    rows_ = transposed(ensemble);
  }

  /// Adds to each that is near its slope on `anomalies`, tapered, times `increments`.
  void regress(const Localization* taper, const Space& space, const Location& at,
               ConstSpan anomalies, ConstSpan increments) {
    if (taper != nullptr) {
      if (!index_) index_ = std::make_unique<SpatialIndex>(space, locations_);
      index_->near(at, taper->radius, near_);
    } else if (near_.empty()) {
      near_.resize(rows_.rows());
      std::iota(near_.begin(), near_.end(), 0U);
    }
    const double square = dot(anomalies, anomalies);
    const double residue =
        sum(anomalies);  // Zero but for rounding, which a large mean would magnify.
    for (const std::uint32_t i : near_) {
      const double weight = taper != nullptr ? taper->weight(space, locations_[i], at) : 1;
      if (weight == 0) continue;
      add(rows_[i], weight * (dot(rows_[i], anomalies) - rows_[i][0] * residue) / square,
          increments);
    }
  }

  ConstSpan operator[](std::size_t i) const { return rows_[i]; }
  void store() const { copy(transposed(rows_).flat(), ensemble_.flat()); }

 private:
  MatrixView ensemble_;
  std::span<const Location> locations_;
  Matrix rows_;
  std::unique_ptr<SpatialIndex> index_;
  std::vector<std::uint32_t> near_;
};

/// One observation at a time: its members are shifted and shrunk to the exact posterior, and the
/// increments are regressed on everything near it (Anderson 2003).
class Eakf final : public EnsembleFilter, public Influence {
 public:
  struct Settings {
    EnsembleFilter::Settings filter;
    std::optional<Localization> localization;

    void declare(Options& options) {
      filter.declare(options);
      options.add("localization", localization, "Its weight multiplies the regression");
    }
  };

  Eakf(const Settings& settings, Context& context)
      : EnsembleFilter(settings.filter, context, settings.localization) {}

  MethodTraits traits() const override {
    MethodTraits own = EnsembleFilter::traits();
    own.further_states = 3 * static_cast<double>(own.members);
    return own;
  }

  void influence(ConstMatrixView changes, MatrixView responses) const override {
    influence_by(
        [&](const Observations& all, MatrixView observed) { adjust(all, observed, nullptr); },
        changes, responses);
  }

 private:
  void update(const Update& update) override {
    Targets state(update.ensemble, places() ? places()->locations() : std::span<const Location>());
    adjust(update.window.observations, update.observed, &state);
    state.store();
  }

  void adjust(const Observations& all, MatrixView members_values, Targets* state) const {
    const Localization* taper = localization() ? &*localization() : nullptr;
    const Space space = places() ? places()->space() : Space();
    const auto members = static_cast<double>(members_values.rows);
    Targets observed(members_values, all.locations);

    for (std::size_t j = 0; j < all.size(); ++j) {
      Vector anomalies = to_vector(observed[j]);
      const double mean = sum(anomalies) / members;
      for (double& value : anomalies) value -= mean;
      const double variance = dot(anomalies, anomalies) / (members - 1);
      if (variance == 0) continue;
      const double gain = variance / (variance + all.error_std[j] * all.error_std[j]);
      const double shrink =
          all.error_std[j] / std::sqrt(variance + all.error_std[j] * all.error_std[j]);
      Vector increments(anomalies.size(), gain * (all.values[j] - mean));
      add(increments, shrink - 1, anomalies);
      if (state != nullptr) state->regress(taper, space, all.locations[j], anomalies, increments);
      observed.regress(taper, space, all.locations[j], anomalies, increments);
    }
    observed.store();
  }
};

}  // namespace

DALAB_PLUGIN(Eakf, "eakf", "The serial ensemble adjustment Kalman filter");
