#include "dalab/kit/sensitivity/impact.hpp"
#include "dalab/plugin.hpp"

namespace {

using namespace dalab;

/// Kalnay et al. (2012): the change in forecast error is d' K' M' C (r_a + r_b), where r is the
/// error of the mean forecast from the posterior, and from the prior.
class Efso final : public Diagnostic {
 public:
  using Settings = EnsembleImpact::Settings;

  Efso(const Settings& settings, Context& context) : ensemble_(settings, context) {
    const ConstSpan leads = ensemble_.verifier().leads();
    for (std::size_t lead = 0; lead < leads.size(); ++lead)
      accounts_.emplace_back(context, lead_suffix(leads, lead));
  }

  DiagnosticTraits traits() const override { return {.memory = ensemble_.verifier().memory()}; }

  void observe(const Cycle& cycle, Samples& samples) override {
    ensemble_.observe(
        cycle, true,
        [this](const auto& analysis, std::size_t lead, ConstSpan verifying, Samples& into) {
          Vector both = difference(analysis.from_posterior, verifying);
          add(both, 1, difference(analysis.from_prior, verifying));
          const Vector gradient = ensemble_.verifier().norm().weigh(both);
          Vector impacts = ensemble_.adjoint(analysis, lead, gradient);
          for (std::size_t i = 0; i < impacts.size(); ++i)
            impacts[i] *= analysis.prior_departures[i];
          accounts_[lead].add(
              analysis.observations.view(), impacts,
              dot(gradient, difference(analysis.from_posterior, analysis.from_prior)), into);
        },
        samples);
  }

  void report(const Pool& pool, Report& report) const override {
    Verifier::account(pool, report);
    for (const ImpactAccount& account : accounts_) account.report(pool, report);
  }

 private:
  EnsembleImpact ensemble_;
  std::vector<ImpactAccount> accounts_;
};

}  // namespace

DALAB_PLUGIN(Efso, "efso", "Each observation's impact on the forecast, from the ensemble");
