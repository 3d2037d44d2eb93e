#include <fmt/format.h>

#include "dalab/kit/sensitivity/impact.hpp"
#include "dalab/plugin.hpp"

namespace {

using namespace dalab;

constexpr std::size_t most_matrix_sites = 200;

/// Hotta et al. (2017): de/dR_ij = -(R^-1 d_a)_j (de/dy)_i, with de/dy from the forecast ensemble.
class Efsr final : public Diagnostic {
 public:
  struct Settings {
    EnsembleImpact::Settings ensemble;
    bool off_diagonal = false;
    double step = 1.25;

    void declare(Options& options) {
      ensemble.declare(options);
      options.add("off_diagonal", off_diagonal,
                  "Adds the sensitivity to each entry of R within a group and a time");
      ErrorAdvice::declare(options, step);
    }
  };

  Efsr(const Settings& settings, Context& context)
      : groups_(context.groups()),
        off_diagonal_(settings.off_diagonal),
        ensemble_(settings.ensemble, context) {
    for (std::size_t lead = 0; lead < settings.ensemble.verification.leads.size(); ++lead) {
      advice_.emplace_back(context, suffix(lead), settings.step);
    }
    for (const Group& group : groups_) {
      if (!off_diagonal_ || group.observer->size() <= most_matrix_sites) continue;
      throw OptionError("off_diagonal",
                        fmt::format("serves groups of up to {} sites, and '{}' has more",
                                    most_matrix_sites, group.name));
    }
  }

  DiagnosticTraits traits() const override { return {.memory = ensemble_.verifier().memory()}; }

  void observe(const Cycle& cycle, Samples& samples) override {
    ensemble_.observe(
        cycle, false,
        [this](const auto& analysis, std::size_t lead, ConstSpan verifying, Samples& into) {
          Vector gradient =
              ensemble_.verifier().norm().weigh(difference(analysis.from_posterior, verifying));
          scale(gradient, 2);
          const Vector to_values = ensemble_.adjoint(analysis, lead, gradient);
          advice_[lead].add(analysis.observations.view(), analysis.posterior_departures, to_values,
                            into, ensemble_.by_model_error(analysis, gradient));
          if (off_diagonal_) add_matrices(analysis, lead, to_values, into);
        },
        samples);
  }

  void report(const Pool& pool, Report& report) const override {
    Verifier::account(pool, report);
    for (std::size_t lead = 0; lead < advice_.size(); ++lead) {
      advice_[lead].report(pool, report);
      for (std::size_t group = 0; group < groups_.size(); ++group) {
        const Means entries(pool, series(lead, group));
        const std::size_t size = groups_[group].observer->size();
        if (entries.values.empty()) continue;
        for (std::size_t k = 0; k < size * size; ++k) {
          report.row("entries" + suffix(lead), {{"group", groups_[group].name},
                                                {"site", k / size},
                                                {"other_site", k % size},
                                                {"sensitivity", entries.values[k]},
                                                {"se", entries.se[k]}});
        }
        Chart(fmt::format("Sensitivity to the entries of R in '{}'{}", groups_[group].name,
                          suffix(lead)),
              "site", "site")
            .colours("sensitivity", sequence(size), sequence(size),
                     {entries.values.data(), size, size})
            .draw(report);
      }
    }
  }

 private:
  std::string suffix(std::size_t lead) const {
    return lead_suffix(ensemble_.verifier().leads(), lead);
  }
  static std::string series(std::size_t lead, std::size_t group) {
    return fmt::format("entries {} {}", lead, group);
  }

  // R stays symmetric, so each entry has the mean of the two.
  void add_matrices(const EnsembleImpact::Case& analysis, std::size_t lead, ConstSpan to_values,
                    Samples& samples) const {
    const Observations all = analysis.observations.view();
    Vector weighed = analysis.posterior_departures;
    all.weigh(weighed);
    for (std::size_t group = 0; group < groups_.size(); ++group) {
      Matrix entries(groups_[group].observer->size(), groups_[group].observer->size());
      for (const Batch& batch : all.batches) {
        for (std::size_t i = 0; batch.group == group && i < batch.sites.size(); ++i) {
          for (std::size_t j = 0; j < batch.sites.size(); ++j) {
            const double half = batch.of(weighed)[j] * batch.of(to_values)[i] / 2;
            entries[batch.sites[i]][batch.sites[j]] -= half;
            entries[batch.sites[j]][batch.sites[i]] -= half;
          }
        }
      }
      samples.add(series(lead, group), entries.flat());
    }
  }

  std::span<const Group> groups_;
  bool off_diagonal_;
  EnsembleImpact ensemble_;
  std::vector<ErrorAdvice> advice_;
};

}  // namespace

DALAB_PLUGIN(Efsr, "efsr", "Whether to raise or lower the assumed errors, from the ensemble");
