#include <algorithm>

#include "dalab/kit/ensemble/ensemble_filter.hpp"
#include "dalab/plugin.hpp"
#include "targets.hpp"

namespace eakf {
namespace {

using namespace dalab;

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
    own.localizes_groups = localizer().has_value();
    return own;
  }

  void influence(ConstMatrixView changes, MatrixView responses) const override {
    Targets targets = targets_at(last_observations());
    const auto analyse = [&](const Observations& all, MatrixView observed) {
      targets.load(observed);
      adjust(all, targets, true, nullptr);
      targets.store(observed);
    };
    influence_by(analyse, changes, responses);
  }

 private:
  Targets targets_at(const Observations& all) const {
    if (!localizer()) return {};
    return {*localizer(), all.locations, localizer()->kinds_of(all)};
  }

  void update(const Update& update) override {
    const Observations& all = update.window.observations;
    if (!state_ && localizer()) {
      std::vector<Localizer::Kind> kinds(places()->size());
      for (std::size_t i = 0; i < kinds.size(); ++i) kinds[i] = localizer()->kind_of(i);
      state_.emplace(*localizer(), places()->locations(), std::move(kinds));
    }
    if (!state_) state_.emplace();
    if (network_.take(all)) {
      state_->forget();
      observed_ = targets_at(all);
    }
    state_->load(update.ensemble);
    observed_->load(update.observed);
    adjust(all, *observed_, update.update_observed, &*state_);
    state_->store(update.ensemble);
    if (update.update_observed) observed_->store(update.observed);
  }

  /// Unless it `updates_all`, an observation's values are left alone once it has been used.
  static void adjust(const Observations& all, Targets& observed, bool updates_all, Targets* state) {
    const std::size_t members = observed.members();
    Vector anomalies(observed.width());
    Vector increments(observed.width());
    for (const Batch& batch : all.batches) {
      for (std::size_t j = batch.offset; j < batch.offset + batch.sites.size(); ++j) {
        const double mean = sum(observed[j]) / static_cast<double>(members);
        for (std::size_t m = 0; m < members; ++m) anomalies[m] = observed[j][m] - mean;
        const double square = dot(anomalies, anomalies);
        if (square == 0) continue;
        const double variance = square / static_cast<double>(members - 1);
        const double total = variance + all.error_std[j] * all.error_std[j];
        const double shift = variance / total * (all.values[j] - mean);
        const double shrink = all.error_std[j] / std::sqrt(total) - 1;
        for (std::size_t m = 0; m < members; ++m)
          increments[m] = (shift + shrink * anomalies[m]) / square;
        const Targets::Source source{j, all.locations[j], batch.group, anomalies, increments};
        if (state != nullptr) state->regress(source, 0);
        observed.regress(source, updates_all ? 0 : j + 1);
      }
    }
  }

  Network network_;
  std::optional<Targets> state_;
  std::optional<Targets> observed_;
};

}  // namespace
}  // namespace eakf

DALAB_PLUGIN(eakf::Eakf, "eakf", "The serial ensemble adjustment Kalman filter");
